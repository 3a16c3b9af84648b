"""Zeros that may be a dead meter, an outage, or a real cut to a generator."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from itertools import groupby
from typing import NamedTuple

from enrollment.tariff.calendar import DAY, QUARTER, Calendar, local, local_date, midnight
from settlement.rules.baseline import LOOK_BACK_DAYS
from settlement.rules.calling import Call, start_date
from settlement.rules.load import MISSING, Load, reading, wall_slot

LEAST_QUARTERS = 4  # Reading: an hour or more.
FARTHEST_BACK = DAY * 366


class ZeroRun(NamedTuple):
    """From a zero to a zero, with no use read between them. `end` is excluded."""

    start: datetime
    end: datetime

    def covers(self, moment: datetime) -> bool:
        return self.start <= moment < self.end


class Doubt(NamedTuple):
    """Quarter hours of zero that a result rests on. With no `baseline_day`, they are the event's own."""

    run: ZeroRun
    quarters: tuple[datetime, ...]
    baseline_day: date | None


def run_around(load: Load, moment: datetime) -> ZeroRun:
    """A dead meter's file often has gaps too, so a gap does not end the run."""
    first, end = midnight(min(load)), midnight(max(load) + DAY)

    def farthest(step: int) -> datetime:
        at = found = moment
        while first <= (at := at + QUARTER * step) < end and not (value := reading(load, at)):
            found = found if value is None else at
        return found

    return ZeroRun(farthest(-1), farthest(1) + QUARTER)


def _same_time(moment: datetime, day: date) -> datetime | None:
    position = wall_slot(day, local(moment).time())
    return None if position is None else midnight(day) + QUARTER * position


def _ordinary(
    load: Load, moment: datetime, run: ZeroRun, days: Sequence[date], recent: date, calendar: Calendar
) -> bool:
    """Reading: a site ordinarily reads zero at a time if it did on at least half of the like days.

    Those are the work days, or the days off, of the look-back. The run itself is no evidence, however long it is.
    """
    wall, worked = local(moment).time(), not calendar.day_off(local_date(moment))
    read = {}
    for day in days:
        position = wall_slot(day, wall)
        if position is None or run.covers(midnight(day) + QUARTER * position):
            continue
        if load[day][position] != MISSING:
            read[day] = load[day][position]
    near = [day for day in read if day >= recent] or list(read)
    like = [day for day in near if (not calendar.day_off(day)) == worked] or near
    return sum(read[day] == 0 for day in like) * 2 >= len(like)


def _hours_of_zero(moments: Sequence[datetime], load: Load) -> Iterator[list[datetime]]:
    for zero, group in groupby(moments, lambda moment: reading(load, moment) == 0):
        if zero and len(found := list(group)) >= LEAST_QUARTERS:
            yield found


def doubts(
    call: Call,
    baseline_days: Sequence[date],
    load: Load,
    event_days: Collection[date],
    calendar: Calendar,
    on_bill: Collection[int] = (),
) -> list[Doubt]:
    """`load` reaches back `FARTHEST_BACK`, for a meter that has been dead through the whole look-back."""
    first = start_date(call)
    usual = [day for day in load if first - FARTHEST_BACK <= day < first and day not in event_days]
    recent = first - DAY * LOOK_BACK_DAYS
    measured = [moment for place, moment in enumerate(call.quarters) if place not in on_bill]
    hours: dict[date | None, Sequence[datetime]] = {None: measured}
    hours |= {day: list(filter(None, (_same_time(each, day) for each in measured))) for day in baseline_days}
    runs: list[ZeroRun] = []

    def run_of(moment: datetime) -> ZeroRun:
        if not any(run.covers(moment) for run in runs):
            runs.append(run_around(load, moment))
        return next(run for run in runs if run.covers(moment))

    found: list[Doubt] = []
    for day, moments in hours.items():
        for zeros in _hours_of_zero(moments, load):
            for ordinary, group in groupby(zeros, lambda at: _ordinary(load, at, run_of(at), usual, recent, calendar)):
                if not ordinary and len(odd := list(group)) >= LEAST_QUARTERS:
                    found += (Doubt(run, tuple(each), day) for run, each in groupby(odd, run_of))
    return found
