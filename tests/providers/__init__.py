"""A real SMTP server and a stand-in for Twilio, both on loopback.

with providers() as (mail, twilio), override_settings(**mail.settings, **twilio.settings):
    ...

For another process, add `mail.environ | twilio.environ` to its environment. Each keeps what it `received`.
"""

from contextlib import contextmanager

from tests.providers.smtp import MailServer
from tests.providers.twilio import TwilioStandIn


@contextmanager
def providers():
    with MailServer() as mail, TwilioStandIn() as twilio:
        yield mail, twilio
