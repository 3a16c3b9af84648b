"""A refresh of the event screen while an event runs, beside a signed-in page that renders only the layout."""

from decimal import Decimal
from itertools import count
from statistics import median

import time_machine
from django.core.cache import cache
from django.db import connection
from django.test import Client, override_settings
from django.urls import reverse

from enrollment.tariff.calendar import HOUR, QUARTER
from settlement.live.actions.load import record_live_load
from settlement.live.actions.plans import save_step
from settlement.live.figures import Figure
from settlement.live.models import Source
from settlement.notices.messages import link
from settlement.notices.models import Notice
from settlement.notices.outbox import Change, announce
from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Ratio, best_of
from tests.screens import OpenScreen


@override_settings(
    ROOT_URLCONF="tests.benchmarks.urls",
    ALLOWED_HOSTS=["testserver"],
    WHITENOISE_AUTOREFRESH=False,
    BACKGROUND="thread",
)
def measure(sites, rounds):
    fleet = build_fleet(sites, 60)
    event, site, user = fleet.events[-1], fleet.sites[sites // 2 + 1], fleet.users[sites // 2 + 1]
    now, loads = event.start + HOUR * 3 + QUARTER / 2, count(600)
    announce(event, list(event.participations.all()), Change.CALLED, now=event.called_at)
    record_live_load({each.pk: [Figure(now, Decimal(500))] for each in fleet.sites}, Source.FEED, now=now)
    for number in range(5):
        save_step(site, what=f"Step {number}", kw=Decimal(40), minutes_before=number * 10, by=user, now=now)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")

    def new_load():
        record_live_load({site.pk: [Figure(now, Decimal(next(loads)))]}, Source.API, now=now)

    def nothing_cached():
        new_load()
        cache.clear()

    def beside_the_layout(screen, before, status):
        def refresh():
            assert screen.refresh().status_code == status

        works = (refresh, before), (lambda: client.get("/empty/"), None)
        turns = [[best_of(1, *work, collect=False) for work in works] for _ in range(rounds)]
        page, empty = map(median, zip(*turns, strict=True))
        return page / empty, f"{page * 1000:.1f} ms and {empty * 1000:.1f} ms"

    ratios, client = [], Client()
    with time_machine.travel(now, tick=False):
        client.force_login(user)
        notice = Notice.objects.get(announcement__participation__site=site)
        ways = {"by link": (link(notice), None), "signed in": (reverse("live:screen", args=[event.pk]), client)}
        for way, (address, browser) in ways.items():
            screen, work = OpenScreen(address, browser), f"Screen refresh {way}, {sites:,} sites"
            ratio, times = beside_the_layout(screen, None, 204)
            ratios.append(Ratio(f"{work}, nothing new", "the layout alone", ratio, 2, False, times))
            ratio, times = beside_the_layout(screen, new_load, 200)
            first, _ = beside_the_layout(screen, nothing_cached, 200)
            detail = f"{times}; {first:.1f}× for the first after a change to the event or the plan"
            ratios.append(Ratio(f"{work}, redrawn", "the layout alone", ratio, 2, False, detail))
    return ratios


def run(small=False):
    return measure(50, 30) if small else measure(10_000, 100)
