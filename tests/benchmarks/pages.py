"""A customer's busiest pages, beside a signed-in page that renders only the layout, at two sizes of program."""

from statistics import median

import time_machine
from django.shortcuts import render
from django.test import Client, override_settings
from django.urls import include, path, reverse

from enrollment.agreements.forms.choices import basis_fields
from enrollment.agreements.offers import offer_to
from enrollment.core.access import Who, allow
from enrollment.tariff.calendar import HOUR
from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Ratio, best_of, peak_python_bytes

urlpatterns = [
    path("empty/", allow(Who.SIGNED_IN)(lambda request: render(request, "base.html"))),
    path("", include("portal.urls")),
]


@override_settings(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["testserver"], WHITENOISE_AUTOREFRESH=False)
def measure(sites, days, rounds):
    """For each page: its median seconds, the empty page's in the same rounds, and its peak memory."""
    fleet, client = build_fleet(sites, days), Client()
    site, last = fleet.sites[sites // 2], fleet.events[-1]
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
            client.force_login(fleet.users[sites // 2])
            assert words in client.get(address).text, name
            fetches = [lambda each=each: client.get(each) for each in (address, "/empty/")]
            turns = [[best_of(1, fetch, collect=False) for fetch in fetches] for _ in range(rounds)]
            found[name] = *map(median, zip(*turns, strict=True)), peak_python_bytes(fetches[0])
    return found


def run(small=False):
    sites, rounds = (20, 20) if small else (1000, 300)
    usual, large = measure(sites, 365, rounds), measure(sites * 10, 60, rounds)
    for size, found in ((sites, usual), (sites * 10, large)):
        for name, (page, empty, _) in found.items():
            detail = f"{page * 1000:.1f} ms and {empty * 1000:.1f} ms"
            yield Ratio(f"{name}, {size:,} sites", "the layout alone", page / empty, 3, False, detail)
    for what, index, target in (("time", 0, 12), ("memory", 2, 2)):
        worst = max(large[name][index] / usual[name][index] for name in usual)
        yield Ratio(f"Pages at ten times the sites, {what}", "themselves", worst, target, False, "the worst page")
