import asyncio
import email
import email.policy
from dataclasses import dataclass

from aiosmtpd.controller import Controller

from tests.processes import free_port


@dataclass(frozen=True)
class Mail:
    recipients: list
    raw: bytes

    @property
    def message(self):
        return email.message_from_bytes(self.raw, policy=email.policy.default)

    @property
    def body(self):
        return self.message.get_body("plain").get_content()

    @property
    def html(self):
        return self.message.get_body("html").get_content()


class MailServer:
    """`refusals` maps an address to the reply that RCPT gets. `trouble()` is asked about each message, and may say:

    "fail" (451), "limit" (421), "drop" (take it and hang up without a reply), "stall" (take it and say nothing)
    or "slow" (take it after a second). While `refuse_all` is set, it is every recipient's reply.
    """

    stall_seconds = 3
    refuse_all = None

    def __init__(self):
        self.port, self.received, self.refusals, self.trouble = free_port(), [], {}, lambda: None
        self.settings = {
            "EMAIL_BACKEND": "django.core.mail.backends.smtp.EmailBackend",
            "EMAIL_HOST": "127.0.0.1",
            "EMAIL_PORT": self.port,
            "EMAIL_HOST_USER": "",
            "EMAIL_USE_TLS": False,
            "EMAIL_USE_SSL": False,
        }
        self.environ = {"EMAIL_URL": f"smtp://127.0.0.1:{self.port}"}
        self.refused, self._controller = [], None

    def start(self, **security):
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="mail.test", ready_timeout=30, **security
        )
        self._controller.start()
        return self

    def stop(self, *exception):
        if self._controller:
            self._controller.stop()
        self._controller = None

    __enter__, __exit__ = start, stop

    async def handle_RCPT(self, server, session, envelope, address, options):
        if refusal := self.refuse_all or self.refusals.get(address):
            self.refused.append(address)
            return refusal
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        trouble = self.trouble()
        if trouble == "fail":
            return "451 4.3.0 Local error in processing"
        if trouble == "limit":
            return "421 4.7.0 Too many messages, slow down"
        if trouble == "slow":
            await asyncio.sleep(1)
        self.received.append(Mail(envelope.rcpt_tos, envelope.content))
        if trouble == "stall":
            await asyncio.sleep(self.stall_seconds)
        elif trouble == "drop":
            server.transport.abort()
        return "250 OK"
