"""Closing a month with four events in it, and the dashboard, as the program grows tenfold."""

from datetime import date
from time import perf_counter

from django.test import override_settings

from enrollment.tariff.calendar import HOUR, midnight, next_month
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.reports.dashboard import Dashboard
from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Ratio, best_of

DAYS = 60


@override_settings(BACKGROUND="thread")  # The letters stay queued: a worker sends them, not the close.
def _measure(sites):
    fleet = build_fleet(sites, DAYS)
    for month in (date(2026, 6, 1), date(2026, 7, 1)):
        now, started = midnight(next_month(month)) + HOUR, perf_counter()
        fingerprint = preview(month, now=now).fingerprint
        previewed = perf_counter()
        closed = close_month(month, fingerprint=fingerprint, by=fleet.staff, now=now)
    seconds = {"Preview a month": previewed - started, "Close a month": perf_counter() - previewed}
    assert closed.line_count > sites * 4
    return seconds | {"Dashboard": best_of(2, lambda: Dashboard(fleet.year, fleet.now))}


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
