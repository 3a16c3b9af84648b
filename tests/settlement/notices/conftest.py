import itertools
import re
from decimal import Decimal
from urllib.parse import urlsplit

import pytest
import time_machine

from enrollment.core import clock
from settlement.events.actions.calling import call_event
from settlement.notices.tasks import sweep_notices
from settlement.rules.calling import Call
from tests.factories import AgreementFactory, ProgramYearFactory, at, make_contact, make_customer, make_staff
from tests.providers import providers

ADDRESSES = {"email": "control@example.com", "text": "+14055550101", "voice": "+14055550102"}


class Day:
    """July 14, 2026. The event runs 14:00–18:00, so a site on four hours' notice has its deadline at 10:00."""

    def __init__(self, traveller, mail, twilio):
        self.traveller, self.mail, self.twilio, self.staff = traveller, mail, twilio, make_staff()
        self.numbers = itertools.count(1)

    def at(self, wall):
        return at(wall if "-" in wall else f"2026-07-14 {wall}")

    def move(self, wall):
        self.traveller.move_to(self.at(wall))
        return clock.now()

    def by_staff(self, wall):
        return {"by": self.staff, "now": self.move(wall)}

    def site(self, *channels, name="Cold Storage", **terms):
        site = AgreementFactory(site__name=name, **terms).site
        site.manager = make_customer(site.company)
        for channel in channels:
            make_contact(site, channel, ADDRESSES[channel])
        return site

    def sites(self, count, *channels, **terms):
        """Each with addresses of its own: site1@example.com, +14055551001 for texts and +14055552001 for calls."""
        made = []
        for number in itertools.islice(self.numbers, count):
            made.append(site := self.site(name=f"Site {number}", **terms))
            own = {
                "email": f"site{number}@example.com",
                "text": f"+14055551{number:03}",
                "voice": f"+14055552{number:03}",
            }
            for channel in channels:
                make_contact(site, channel, own[channel])
        return made

    def call(self, wall="09:00", start="14:00", end="18:00"):
        call = Call(self.at(start), self.at(end), Decimal("0.35"))
        return call_event(ProgramYearFactory(), call, **self.by_staff(wall))

    def sweep(self, *walls):
        for wall in walls:
            self.move(wall)
            sweep_notices()

    @property
    def mails(self):
        """Notices only: letters go through the same server."""
        return [each for each in self.mail.received if each.message["Auto-Submitted"]]

    @property
    def headlines(self):
        return [each.message["Subject"].partition(":")[0] for each in self.mails]

    @property
    def texts(self):
        return [each for each in self.twilio.received if not each.is_call]

    @property
    def calls(self):
        return [each for each in self.twilio.received if each.is_call]

    def link(self, words=None):
        return urlsplit(re.search(r"https?://\S+/n/\w+", words or self.mails[-1].body)[0]).path


@pytest.fixture
def day(db, settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with providers() as (mail, twilio), time_machine.travel(at("2026-07-14 09:00"), tick=False) as traveller:
        for name, value in (mail.settings | twilio.settings).items():
            setattr(settings, name, value)
        settings.PUBLIC_URL, settings.UTILITY_NAME = "https://portal.example.com", "Demo Electric"
        yield Day(traveller, mail, twilio)
