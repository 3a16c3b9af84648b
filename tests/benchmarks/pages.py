"""A customer's busiest pages and all of the staff's, beside a signed-in page that renders only the layout."""

from datetime import date
from functools import partial
from statistics import median
from typing import NamedTuple

import time_machine
from django.db import connection
from django.test import Client, override_settings
from django.urls import reverse

from enrollment.agreements.forms.choices import basis_fields
from enrollment.agreements.offers import offer_to
from enrollment.tariff.calendar import HOUR, midnight, next_month
from settlement.ledger.actions.closing import close_month, preview
from settlement.notices.outbox import Change, announce
from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Ratio, best_of, peak_python_bytes
from tests.portal.routes import PAGES

DAYS, CLOSED = 60, (date(2026, 6, 1), date(2026, 7, 1))
NAMED = {
    "ledger:dashboard": "The dashboard",
    "home": "Staff home",
    "notices:board": "The live board",
    "notices:board_load": "The live board's load panel",
}
SLOWEST_NAMED = 3


class Timing(NamedTuple):
    seconds: float
    layout: float
    memory: int = 0

    def ratio(self, work, target):
        detail = f"{self.seconds * 1000:.1f} ms and {self.layout * 1000:.1f} ms"
        return Ratio(work, "the layout alone", self.seconds / self.layout, target, False, detail)


def timed(client, address, rounds, *, memory=True):
    """Medians, taken in turn. A turn is the better of two, so that both find the processor's caches warm."""
    page, layout = partial(client.get, address), partial(client.get, "/empty/")
    turns = [(best_of(2, page, collect=False), best_of(2, layout, collect=False)) for _ in range(rounds)]
    return Timing(*map(median, zip(*turns, strict=True)), peak_python_bytes(page) if memory else 0)


def in_mid_season(sites):
    """Two months are closed, and every site has been told of the last event."""
    fleet = build_fleet(sites, DAYS)
    for month in CLOSED:
        now = midnight(next_month(month)) + HOUR
        close_month(month, fingerprint=preview(month, now=now).fingerprint, by=fleet.staff, now=now)
    last = fleet.events[-1]
    announce(last, list(last.participations.all()), Change.CALLED, now=last.called_at)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
    return fleet


def customer_pages(fleet, rounds):
    client, middle = Client(), len(fleet.sites) // 2
    site, last = fleet.sites[middle], fleet.events[-1]
    choices = {"scl_kw": 120, "notice_minutes": 60, "hour_limit": 80}
    projection = reverse("agreements:projection", query=basis_fields(offer_to(site, fleet.now)) | choices)
    pages = {
        "Customer home": ("/", fleet.now, "Event history"),
        "Customer home, event coming": ("/", last.start - HOUR, "Starts in"),
        "Event page": (last.participations.get(site=site).get_absolute_url(), fleet.now, "you promised"),
        "Projection": (projection, fleet.now, "June"),
    }
    found = {}
    for name, (address, now, words) in pages.items():
        with time_machine.travel(now):
            client.force_login(fleet.users[middle])
            assert words in client.get(address).text, name
            found[name] = timed(client, address, rounds)
    return found


def staff_pages(fleet, rounds):
    """By route: every page that is about the whole program, a year, a closed month or a running event."""
    last, client, found = fleet.events[-1], Client(), {}
    known = {"event_id": last.pk, "programyear_id": fleet.year.pk, "year": CLOSED[-1].year, "month": CLOSED[-1].month}
    for route in PAGES:
        open_to_staff = any(who.admits(fleet.staff) for who in getattr(route.view, "who", ()))
        if not open_to_staff or set(route.arguments) - set(known) or "." in route.path:  # A dot marks a download.
            continue
        with time_machine.travel(last.start + HOUR * 3 if "event_id" in route.arguments else fleet.now):
            client.force_login(fleet.staff)
            address = reverse(route.name, kwargs={name: known[name] for name in route.arguments})
            reply = client.get(address)
            if reply.status_code == 200 and reply["Content-Type"].startswith("text/html"):
                named = route.name in NAMED
                found[route.name] = route.path, timed(client, address, rounds if named else 3, memory=named)
    return found


@override_settings(
    ROOT_URLCONF="tests.benchmarks.urls",
    ALLOWED_HOSTS=["testserver", "localhost"],
    WHITENOISE_AUTOREFRESH=False,
    BACKGROUND="thread",
)
def measure(sites, rounds):
    fleet = in_mid_season(sites)
    return customer_pages(fleet, rounds), staff_pages(fleet, 7)


def run(small=False):
    sites, rounds = (20, 10) if small else (1000, 100)
    (usual, usual_staff), (large, staff) = measure(sites, rounds), measure(sites * 10, rounds)
    size = f"{sites * 10:,} sites"
    for name, timing in large.items():
        yield timing.ratio(f"{name}, {size}", 2)
    for what, field, target, unit, units in (("time", "seconds", 12, 0.001, "ms"), ("memory", "memory", 2, 1000, "kB")):
        worst = max(getattr(large[name], field) / getattr(usual[name], field) for name in usual)
        yield Ratio(f"Pages at ten times the sites, {what}", "themselves", worst, target, False, "the worst page")
        more, fewer = (getattr(each["ledger:dashboard"][1], field) for each in (staff, usual_staff))
        detail = f"{more / unit:,.0f} and {fewer / unit:,.0f} {units}"
        yield Ratio(f"The dashboard at ten times the sites, {what}", "itself", more / fewer, target, False, detail)
    for route, name in NAMED.items():
        yield staff.pop(route)[1].ratio(f"{name}, {size}", 30)
    others = [timing.ratio(f"`{path}`, {size}", 30) for path, timing in staff.values()]
    others.sort(key=lambda each: -each.measured)
    yield from (each for place, each in enumerate(others) if place < SLOWEST_NAMED or not each.holds)
    within = sum(each.holds for each in others)
    yield Ratio("Other staff pages within 30×", f"{len(others)} walked", within / len(others), 1)
