"""Settling one event for every site, from stored readings to stored results."""

from functools import partial

from django.db import connection

from settlement.events.models import Participation
from settlement.events.settling import readings_changed
from tests.benchmarks import pandas_settlement
from tests.benchmarks.fleet import LAST_EVENT_DAY, build_fleet
from tests.benchmarks.harness import Ratio, best_of, peak_python_bytes

RUNS = 5


def _unsettle(event):
    empty = dict.fromkeys(
        ["performance_credit", "buy_through_charge", "reduction_kwh", "buy_through_kwh", "measurement"]
    )
    event.participations.update(status=Participation.Status.WAITING, **empty)
    with connection.cursor() as cursor:  # Or each run would wade through the dead rows of those before it.
        cursor.execute(f"VACUUM {Participation._meta.db_table}")


def _measure(fleet):
    """Seconds and peak bytes for what an import does once the event day's readings are stored."""
    event, arrived = fleet.events[-1], {site.pk: [LAST_EVENT_DAY] for site in fleet.sites}
    work = partial(readings_changed, arrived, cause="Readings arrived", now=fleet.now)
    seconds = best_of(RUNS, work, before=partial(_unsettle, event))
    _unsettle(event)
    memory = peak_python_bytes(work)
    assert event.participations.filter(status=Participation.Status.SETTLED).count() == len(fleet.sites)
    return seconds, memory


def _pandas_seconds(event, *, tuned):
    work = partial(pandas_settlement.settle_with_pandas, event, tuned=tuned)
    seconds = best_of(RUNS, work, before=pandas_settlement.take_results)
    stored = event.participations.values_list("pk", "performance_credit", "buy_through_charge")
    assert pandas_settlement.take_results() == {key: (credit * 100, charge * 100) for key, credit, charge in stored}
    return seconds


def run(small=False):
    sites = 50 if small else 1000
    fleet = build_fleet(sites, 365)
    seconds, memory = _measure(fleet)
    pandas_settlement.make_tables()
    plain, tuned = (_pandas_seconds(fleet.events[-1], tuned=tuned) for tuned in (False, True))
    pandas_settlement.drop_tables()
    more_seconds, more_memory = _measure(build_fleet(sites * 10, 60))
    work, more = (f"Settle one event for {count:,} sites" for count in (sites, sites * 10))
    itself, megabytes = f"itself at {sites:,}", f"{more_memory / 1e6:.1f} MB; {memory / 1e6:.1f} MB"
    return [
        Ratio(work, "pandas on a row-per-reading table", plain / seconds, 2, True, f"{seconds:.3f} s; {plain:.3f} s"),
        Ratio(work, "the same, reading only likely days", tuned / seconds, 2, True, f"{seconds:.3f} s; {tuned:.3f} s"),
        Ratio(f"{more}: time", itself, more_seconds / seconds, 12, False, f"{more_seconds:.3f} s; {seconds:.3f} s"),
        Ratio(f"{more}: memory", itself, more_memory / memory, 2, False, megabytes),
    ]
