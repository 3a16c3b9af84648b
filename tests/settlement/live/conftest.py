"""A site that usually draws 800 kW and has promised 100. The event pays 35¢, and SL5's energy LAF is 1.0745."""

import re
from datetime import date
from decimal import Decimal
from html import unescape

import pytest
from django.test import Client

from settlement.live.actions.load import record_live_load
from settlement.live.figures import Figure
from settlement.live.models import Source
from settlement.metering.actions.importing import import_loads
from settlement.rules.load import MISSING
from tests.factories import flat_load
from tests.settlement.events.support import cut
from tests.settlement.notices.conftest import day as day


def metered(day, *channels, **details):
    site = day.site(*channels, **details)
    import_loads({site: flat_load("2026-07-01", "2026-07-14", 800)}, name="Meter", **day.by_staff("08:00"))
    return site


def called(day):
    event = day.call()
    day.sweep("09:00")
    return event


def draws(day, site, figures):
    """The site's own system reports each kW at its time."""
    for wall, kw in figures.items():
        now = day.move(wall)
        record_live_load({site.pk: [Figure(now, Decimal(kw))]}, Source.API, now=now)


def read_meter(day, site, usual, cuts, wall="2026-07-15 06:00", until=96):
    load = cut(flat_load("2026-07-14", "2026-07-15", usual), "2026-07-14 14:00", cuts)
    for position in range(until, 96):
        load[date(2026, 7, 14)][position] = MISSING
    import_loads({site: load}, name="Meter", **day.by_staff(wall))


def words(reply):
    assert reply.status_code == 200
    return " ".join(unescape(re.sub("<[^>]*>", " ", reply.text)).split()).replace(" ,", ",").replace(" .", ".")


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client


@pytest.fixture
def site(day):
    site = metered(day, "email", "text")
    site.event = called(day)
    site.part, site.link = site.event.participations.get(), day.link()
    return site
