"""Settling one event for every site, from stored readings to stored results."""

from functools import partial

from django.db import connection

from settlement.events.models import Participation
from settlement.events.settling import readings_changed
from tests.benchmarks import pandas_settlement
from tests.benchmarks.fleet import LAST_EVENT_DAY, build_fleet
from tests.benchmarks.harness import Cost, Ratio, at_ten_times, best_of, peak_python_bytes

RUNS = 5
PLAIN = "pandas on a row-per-reading table", False, 2
TUNED = "pandas, reading only likely days", True, 3


def _unsettle(event):
    empty = dict.fromkeys(
        ["performance_credit", "buy_through_charge", "reduction_kwh", "buy_through_kwh", "measurement"]
    )
    event.participations.update(status=Participation.Status.WAITING, **empty)
    with connection.cursor() as cursor:  # Or each run would wade through the dead rows of those before it.
        cursor.execute(f"VACUUM {Participation._meta.db_table}")


def _settling(fleet):
    """What an import does once the event day's readings are stored."""
    arrived = {site.pk: [LAST_EVENT_DAY] for site in fleet.sites}
    return partial(readings_changed, arrived, cause="Readings arrived", now=fleet.now)


def settle_seconds(fleet, runs=RUNS):
    event = fleet.events[-1]
    seconds = best_of(runs, _settling(fleet), before=partial(_unsettle, event))
    assert event.participations.filter(status=Participation.Status.SETTLED).count() == len(fleet.sites)
    return seconds


def _pandas_seconds(event, *, tuned):
    work = partial(pandas_settlement.settle_with_pandas, event, tuned=tuned)
    seconds = best_of(RUNS, work, before=pandas_settlement.take_results)
    stored = event.participations.values_list("pk", "performance_credit", "buy_through_charge")
    assert pandas_settlement.take_results() == {key: (credit * 100, charge * 100) for key, credit, charge in stored}
    return seconds


def _measure(sites, days, scripts):
    """Our seconds and peak bytes, and a ratio for each script."""
    fleet = build_fleet(sites, days)
    event, seconds = fleet.events[-1], settle_seconds(fleet)
    _unsettle(event)
    memory = peak_python_bytes(_settling(fleet))
    pandas_settlement.make_tables()
    ratios = []
    for beside, tuned, target in scripts:
        theirs = _pandas_seconds(event, tuned=tuned)
        detail = f"{seconds:.3f} s; {theirs:.3f} s"
        ratios.append(Ratio(f"Settle one event for {sites:,} sites", beside, theirs / seconds, target, True, detail))
    pandas_settlement.drop_tables()
    return Cost(seconds, memory), ratios


def run(small=False):
    sites = 50 if small else 1000
    smaller, few = _measure(sites, 365, [PLAIN, TUNED])
    larger, many = _measure(sites * 10, 60, [TUNED])
    return [*few, *many, *at_ten_times(f"Settle one event for {sites * 10:,} sites", smaller, larger)]
