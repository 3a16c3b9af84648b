from collections.abc import Sequence
from email.header import decode_header, make_header

from django.core.mail import EmailMessage
from django.core.mail.backends.base import BaseEmailBackend

from enrollment.core import clock
from portal.demo.models import InboxMessage


def keep(channel: str, to: str, subject: str, body: str) -> None:
    InboxMessage.objects.create(at=clock.now(), channel=channel, to=to, subject=subject, body=body)


class InboxBackend(BaseEmailBackend):
    def send_messages(self, email_messages: Sequence[EmailMessage]) -> int:
        for message in email_messages:
            keep(
                "email", ", ".join(message.to), str(make_header(decode_header(str(message.subject)))), str(message.body)
            )
        return len(email_messages)
