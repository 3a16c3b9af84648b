"""Previewing and closing a month of four events: beside settling one event, and as the program grows tenfold."""

from datetime import date
from functools import partial

from django.test import override_settings

from enrollment.core.lists import PAGE_SIZE
from enrollment.tariff.calendar import HOUR, midnight, next_month
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.models import ClosedMonth
from tests.benchmarks.fleet import build_fleet
from tests.benchmarks.harness import Cost, Ratio, at_ten_times, best_of, peak_python_bytes
from tests.benchmarks.settle_event import settle_seconds

DAYS, RUNS = 60, 3
JUNE, JULY = date(2026, 6, 1), date(2026, 7, 1)
NOW = midnight(next_month(JULY)) + HOUR
TARGETS = {"Preview a month": 1, "Close a month": 3}


def _preview(month=JULY):
    """As for the preview's first page."""
    return preview(month, now=NOW, keep=PAGE_SIZE).fingerprint


def _ready_to_close(sites):
    """A close cannot be undone, so each gets a fresh fleet."""
    close = partial(close_month, by=build_fleet(sites, DAYS).staff, now=NOW)
    close(JUNE, fingerprint=_preview(JUNE))
    return partial(close, JULY, fingerprint=_preview())


@override_settings(BACKGROUND="thread")  # The letters stay queued: they are sent after the close.
def _measure(sites):
    close = _ready_to_close(sites)
    previewing = Cost(best_of(RUNS, _preview), peak_python_bytes(_preview))
    peak = peak_python_bytes(close)
    closing = Cost(min(best_of(1, _ready_to_close(sites)) for _ in range(RUNS)), peak)
    assert ClosedMonth.objects.get(month=JULY).line_count > sites * 4
    return {"Preview a month": previewing, "Close a month": closing}


def run(small=False):
    sites = 50 if small else 1000
    smaller, larger = _measure(sites), _measure(sites * 10)
    settling = settle_seconds(build_fleet(sites * 10, DAYS))
    for name, cost in larger.items():
        work, detail = f"{name}, {sites * 10:,} sites", f"{cost.seconds:.2f} s; {settling:.2f} s"
        yield Ratio(work, "settling one event", cost.seconds / settling, TARGETS[name], False, detail)
        yield from at_ten_times(work, smaller[name], cost)
