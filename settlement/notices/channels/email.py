import re
import smtplib
import ssl
from contextlib import suppress

from anymail.exceptions import AnymailAPIError, AnymailRecipientsRefused
from django.conf import settings
from django.core.mail import get_connection
from django.utils.functional import classproperty

from settlement.notices.channels import Channel, NotSent
from settlement.notices.mail import compose
from settlement.notices.models import Attempt
from settlement.notices.refusals import DOUBTS, Cause, mail_cause
from settlement.notices.tokens import Token

Outcome = Attempt.Outcome
MINUTE_WITH_A_MARGIN = 61  # Spaced exactly, one more could fall inside a minute as the relay counts it.
ECHOED_HEADER = "X-PM-Metadata-notice"  # Postmark's webhooks quote no Message-ID, and SES replaces it.


class Email(Channel):
    def __init__(self) -> None:
        self.server = get_connection(timeout=settings.NOTICE_TIMEOUT)
        self.on_this_connection = 0

    @classproperty
    def lanes(cls) -> int:
        return settings.EMAIL_CONNECTIONS or 2

    @property
    def per_second(self) -> float | None:
        return settings.EMAIL_PER_MINUTE / MINUTE_WITH_A_MARGIN or None

    @property
    def connections(self) -> int | None:
        return settings.EMAIL_CONNECTIONS or None

    def check(self) -> None:
        if settings.PRODUCTION and "console" in settings.EMAIL_BACKEND:
            raise NotSent(Outcome.BUSY, "No mail server is set up.")
        try:
            if self.server.open():
                self.on_this_connection = 0
        except smtplib.SMTPAuthenticationError as error:
            raise NotSent(Outcome.BUSY, "The mail server refused the portal's user name or password.") from error
        except ssl.SSLCertVerificationError as error:
            raise NotSent(Outcome.BUSY, "The mail server's certificate is not trusted.") from error
        except OSError as error:
            raise NotSent(Outcome.BUSY, f"Could not reach the mail server ({type(error).__name__}).") from error

    def send(self, attempt: Attempt) -> str:
        message = compose(attempt, *attempt.joined)
        if settings.ANYMAIL.get("WEBHOOK_SECRET"):
            message.extra_headers[ECHOED_HEADER] = Token.BOUNCE.make(attempt.pk)
        self._renew_a_spent_connection()
        self.check()
        self.on_this_connection += 1
        try:
            self.server.send_messages([message])
        except smtplib.SMTPRecipientsRefused as error:
            raise _refusal(*next(iter(error.recipients.values()))) from error
        except smtplib.SMTPResponseException as error:
            of_sender = isinstance(error, smtplib.SMTPSenderRefused)
            raise _refusal(error.smtp_code, error.smtp_error, of_sender=of_sender) from error
        except AnymailRecipientsRefused as error:
            raise NotSent.because(Cause.UNUSABLE, "The mail provider refused the address.") from error
        except AnymailAPIError as error:
            raise _api_refusal(error.status_code) from error
        except OSError as error:
            raise NotSent(Outcome.UNKNOWN, "The mail server stopped answering.") from error
        status = getattr(message, "anymail_status", None)
        return str(status.message_id or "") if status else ""

    def _renew_a_spent_connection(self) -> None:
        """A relay may state how many messages one connection carries (RFC 9422)."""
        limits = getattr(getattr(self.server, "connection", None), "esmtp_features", {}).get("limits", "")
        if (most := re.search(r"\bMAILMAX=(\d+)", limits, re.IGNORECASE)) and self.on_this_connection >= int(most[1]):
            self.close()

    def close(self) -> None:
        with suppress(OSError):
            self.server.close()


def _refusal(code: int, reply: bytes | str, *, of_sender: bool = False) -> NotSent:
    said = f"{code} {reply.decode(errors='replace') if isinstance(reply, bytes) else reply}"
    cause = mail_cause(said)
    if of_sender and cause in (*DOUBTS, Cause.RECIPIENT):  # No recipient had been named yet.
        cause = Cause.SERVICE
    return NotSent.because(cause, f"The mail server said: {said}")


def _api_refusal(status: int | None) -> NotSent:
    if status is None:
        return NotSent(Outcome.UNKNOWN, "The mail provider did not answer.")
    return NotSent.of_status(status, f"The mail provider answered {status}.")
