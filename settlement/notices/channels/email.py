import smtplib
import ssl
from contextlib import suppress

from django.conf import settings
from django.core.mail import get_connection

from settlement.notices.channels import Channel, NotSent
from settlement.notices.mail import blames_the_address, compose
from settlement.notices.models import Attempt

Outcome = Attempt.Outcome


class Email(Channel):
    lanes = 2

    def __init__(self) -> None:
        self.server = get_connection(timeout=settings.NOTICE_TIMEOUT)

    def send(self, attempt: Attempt) -> str:
        if settings.PRODUCTION and "console" in settings.EMAIL_BACKEND:
            raise NotSent(Outcome.BUSY, "No mail server is set up.")
        try:
            self.server.open()
        except smtplib.SMTPAuthenticationError as error:
            raise NotSent(Outcome.BUSY, "The mail server refused the portal's user name or password.") from error
        except ssl.SSLCertVerificationError as error:
            raise NotSent(Outcome.BUSY, "The mail server's certificate is not trusted.") from error
        except OSError as error:
            raise NotSent(Outcome.BUSY, f"Could not reach the mail server ({type(error).__name__}).") from error
        try:
            self.server.send_messages([compose(attempt)])
        except smtplib.SMTPRecipientsRefused as error:
            raise _refusal(*next(iter(error.recipients.values())), of_recipient=True) from error
        except smtplib.SMTPResponseException as error:
            raise _refusal(error.smtp_code, error.smtp_error, of_recipient=False) from error
        except OSError as error:
            raise NotSent(Outcome.UNKNOWN, "The mail server stopped answering.") from error
        return ""

    def close(self) -> None:
        with suppress(OSError):
            self.server.close()


def _refusal(code: int, reply: bytes | str, *, of_recipient: bool) -> NotSent:
    said = f"{code} {reply.decode(errors='replace') if isinstance(reply, bytes) else reply}"
    if of_recipient and blames_the_address(said):
        return NotSent(Outcome.BROKEN, f"The mail server refused the address: {said}")
    return NotSent(Outcome.BUSY if code == 421 else Outcome.RETRY, f"The mail server said: {said}")
