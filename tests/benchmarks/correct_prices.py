"""Correcting a year's price and loss factors after two closed months, as the program grows tenfold."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from time import perf_counter

from django.test import override_settings

from enrollment.tariff.calendar import HOUR, midnight, next_month
from settlement.corrections.actions.agreements import correct_year
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Proposal, try_out
from settlement.corrections.queries import sites_priced_by
from settlement.ledger.actions.closing import close_month, preview
from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Ratio

DAYS, SLIP = 60, Decimal("0.01")


@override_settings(BACKGROUND="thread")  # The letters stay queued.
def _measure(sites):
    fleet = build_fleet(sites, DAYS)
    for month in (date(2026, 6, 1), date(2026, 7, 1)):
        now = midnight(next_month(month)) + HOUR
        close_month(month, fingerprint=preview(month, now=now).fingerprint, by=fleet.staff, now=now)
    sheet = {
        level: replace(each, subscription_per_kw=each.subscription_per_kw + SLIP, energy_laf=each.energy_laf + SLIP)
        for level, each in fleet.year.sheet.items()
    }
    action = partial(correct_year, fleet.year, sheet)
    proposal, started = Proposal("Prices", action, {"reason": "A slip"}, sites_priced_by(fleet.year)), perf_counter()
    effect = try_out(proposal, by=fleet.staff, now=now)
    previewed = perf_counter()
    confirm(proposal, seen=[effect.fingerprint], by=fleet.staff, now=now)
    assert effect.sites == sites
    return {"Preview a corrected price sheet": previewed - started, "Confirm it": perf_counter() - previewed}


def run(small=False):
    sites = 50 if small else 1000
    smaller, larger = _measure(sites), _measure(sites * 10)
    return [
        Ratio(
            f"{work}, {sites * 10:,} sites",
            f"itself at {sites:,}",
            seconds / smaller[work],
            12,
            False,
            f"{seconds:.2f} s; {smaller[work]:.2f} s",
        )
        for work, seconds in larger.items()
    ]
