"""The search box's suggestions and a picker's, beside the first page of the staff's list of sites."""

import re
from html import unescape

import time_machine
from django.test import Client, override_settings
from django.urls import reverse

from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Ratio, best_of


@override_settings(ALLOWED_HOSTS=["testserver"], WHITENOISE_AUTOREFRESH=False)
def measure(sites):
    fleet, client = build_fleet(sites, 60), Client()
    with time_machine.travel(fleet.now):
        client.force_login(fleet.staff)
        picker = re.search(r'data-suggest="(/search/choices/[^"]+)"', client.get(reverse("metering:upload")).text)
        addresses = {
            "Search, a word in every site's name": reverse("search_suggestions", query={"q": "site"}),
            "Search, one account": reverse("search_suggestions", query={"q": fleet.sites[-1].account_number}),
            "A picker's suggestions": f"{unescape(picker[1])}&q=site",
            "list": reverse("customers:all_sites"),
        }
        assert all("Site " in client.get(address).text for address in addresses.values())
        return {name: best_of(10, lambda each=each: client.get(each)) for name, each in addresses.items()}


def run(small=False):
    found = measure(sites := 100 if small else 10_000)
    listing = found.pop("list")
    for name, seconds in found.items():
        detail = f"{seconds * 1000:.0f} ms and {listing * 1000:.0f} ms"
        yield Ratio(f"{name}, {sites:,} sites", "the list of sites", seconds / listing, 2, False, detail)
