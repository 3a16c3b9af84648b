"""Twilio's client, its error codes and its signatures, as the text and voice channels share them."""

import logging
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse
from requests import ConnectTimeout, RequestException
from twilio.base.exceptions import TwilioRestException
from twilio.http.http_client import TwilioHttpClient
from twilio.request_validator import RequestValidator
from twilio.rest import Client
from urllib3.exceptions import MaxRetryError

from enrollment.core.letters import public_url
from settlement.notices.channels import NotSent
from settlement.notices.models import Attempt
from settlement.notices.refusals import TWILIO

Outcome = Attempt.Outcome

_unlogged = logging.Logger("twilio", logging.CRITICAL)  # Its request log would hold phone numbers and links.


def is_set_up() -> bool:
    return bool(settings.TWILIO_ACCOUNT_SID and settings.TWILIO_AUTH_TOKEN and _sender("messages"))


def _sender(resource: str) -> dict[str, str]:
    """A campaign that is registered with US carriers sends through its Messaging Service. A call needs a number."""
    if resource == "messages" and settings.TWILIO_MESSAGING_SERVICE_SID:
        return {"messaging_service_sid": settings.TWILIO_MESSAGING_SERVICE_SID}
    return {"from_": settings.TWILIO_FROM} if settings.TWILIO_FROM else {}


class Twilio:
    def __init__(self) -> None:
        self.http = TwilioHttpClient(timeout=settings.NOTICE_TIMEOUT, logger=_unlogged)

    def create(self, resource: str, **fields: Any) -> str:
        # Checked first: given no credentials, the client would look for some in the environment.
        if not is_set_up():
            raise NotSent(Outcome.BUSY, "Texts and voice calls are not set up.")
        if not (sender := _sender(resource)):
            raise NotSent(Outcome.BUSY, "Voice calls are not set up: they need a number to call from.")
        client = Client(settings.TWILIO_ACCOUNT_SID, settings.TWILIO_AUTH_TOKEN, http_client=self.http)
        client.api.base_url = settings.TWILIO_URL
        try:
            return str(getattr(client, resource).create(**sender, **fields).sid)
        except TwilioRestException as error:
            raise _refusal(error) from error
        except RequestException as error:
            if isinstance(error, ConnectTimeout) or (error.args and isinstance(error.args[0], MaxRetryError)):
                raise NotSent(Outcome.BUSY, "Could not reach Twilio.") from error
            raise NotSent(Outcome.UNKNOWN, "Twilio did not answer.") from error

    def check(self) -> None:
        """Fetching the account costs nothing, and shows that Twilio is there and knows us."""
        if not is_set_up():
            return
        url = f"{settings.TWILIO_URL}/2010-04-01/Accounts/{settings.TWILIO_ACCOUNT_SID}.json"
        try:
            reply = self.http.request("GET", url, auth=(settings.TWILIO_ACCOUNT_SID, settings.TWILIO_AUTH_TOKEN))
        except RequestException as error:
            raise NotSent(Outcome.BUSY, "Could not reach Twilio.") from error
        if reply.status_code in (401, 503):
            raise NotSent(Outcome.BUSY, f"Twilio answered {reply.status_code}.")


def _refusal(error: TwilioRestException) -> NotSent:
    if known := TWILIO.get(str(error.code)):
        return NotSent.because(*known)
    detail = f"Twilio answered {error.status}" + (f" with error {error.code}." if error.code else ".")
    return NotSent.of_status(error.status, detail)


def callback_url(route: str, attempt: Attempt, **more: int) -> str:
    """It names the attempt, since a callback can come before Twilio's reply, or when the reply was lost."""
    return public_url(reverse(route, query={"attempt": attempt.pk} | more))


def signed_by_twilio(request: HttpRequest) -> bool:
    """Twilio signs the public address, which behind a proxy is not the one that the request arrives on."""
    signature = request.headers.get("X-Twilio-Signature", "")
    url = public_url(request.get_full_path())
    return is_set_up() and RequestValidator(settings.TWILIO_AUTH_TOKEN).validate(url, request.POST, signature)
