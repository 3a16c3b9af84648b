"""Estimating one meter's missing readings: a straight line across a short gap, and like days for a long one."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from fractions import Fraction
from itertools import groupby, islice
from typing import NamedTuple

from enrollment.tariff.calendar import DAY, QUARTER, SATURDAY, Calendar, local, local_date
from settlement.rules.load import MISSING, Load, quarters, reading, wall_slot

LONGEST_LINE = 8  # Quarter hours.
LIKE_DAYS = 3
REACH_DAYS = 90
SUNDAY = SATURDAY + 1


class Method(StrEnum):
    LINE = "line"
    LIKE_DAYS = "like_days"


class Stretch(NamedTuple):
    """Missing quarter hours in a row, either all inside one event or all outside any."""

    start: datetime
    end: datetime
    in_event: bool


class Fill(NamedTuple):
    """With no method, there was nothing to estimate from, and there are no values."""

    start: datetime
    end: datetime
    in_event: bool
    method: Method | None
    values: Sequence[int] = ()
    days: Sequence[date] = ()


@dataclass(frozen=True)
class Estimator:
    """`actual` holds no estimates, so that one guess never rests on another."""

    actual: Load
    events: Sequence[tuple[datetime, datetime]]
    calendar: Calendar

    def _event(self, moment: datetime) -> tuple[datetime, datetime] | None:
        return next((event for event in self.events if event[0] <= moment < event[1]), None)

    def stretches(self, missing: Iterable[datetime]) -> Iterator[Stretch]:
        """`missing` is in order, and in UTC."""
        runs = groupby(enumerate(missing), lambda each: (each[1] - QUARTER * each[0], self._event(each[1])))
        for (_, event), run in runs:
            starts = [start for _, start in run]
            yield Stretch(starts[0], starts[-1] + QUARTER, event is not None)

    def line(self, gap: Stretch) -> Fill | None:
        """Load steps at an event's edge, so a line never crosses one: it runs level from its own side."""
        size, side = (gap.end - gap.start) // QUARTER, self._event(gap.start)
        beside = [reading(self.actual, at) for at in (gap.start - QUARTER, gap.end) if self._event(at) == side]
        ends = [value for value in beside if value is not None]
        if size > LONGEST_LINE or not ends or ends != beside:
            return None
        values = [ends[0] + round(Fraction((ends[-1] - ends[0]) * step, size + 1)) for step in range(1, size + 1)]
        return Fill(*gap, Method.LINE, values)

    def like_days(self, gap: Stretch) -> Iterator[Fill]:
        """One fill for each day of the gap: the mean of the nearest like days that have all of its times."""
        event_days = {local_date(moment) for event in self.events for moment in quarters(*event)}
        for day, run in groupby(quarters(gap.start, gap.end), local_date):
            starts = list(run)
            found = ((like, self._same_times(like, starts)) for like in self._alike(day, event_days))
            chosen = dict(islice(((like, values) for like, values in found if MISSING not in values), LIKE_DAYS))
            means = [round(Fraction(sum(same), len(same))) for same in zip(*chosen.values(), strict=True)]
            method = Method.LIKE_DAYS if chosen else None
            yield Fill(starts[0], starts[-1] + QUARTER, gap.in_event, method, means, sorted(chosen))

    def _weekday(self, day: date) -> int:
        """A holiday counts as a Sunday."""
        return SUNDAY if day.weekday() < SATURDAY and self.calendar.day_off(day) else day.weekday()

    def _alike(self, day: date, event_days: Collection[date]) -> list[date]:
        """The same day of the week, nearest first; then the other work days, or the other days off."""
        near = (day + DAY * distance * way for distance in range(1, REACH_DAYS + 1) for way in (-1, 1))
        weekday = self._weekday(day)
        usable = (other for other in near if other in self.actual and other not in event_days)
        same_kind = [other for other in usable if (self._weekday(other) < SATURDAY) == (weekday < SATURDAY)]
        return sorted(same_kind, key=lambda other: self._weekday(other) != weekday)

    def _same_times(self, day: date, starts: Iterable[datetime]) -> list[int]:
        positions = (wall_slot(day, local(start).time()) for start in starts)
        return [MISSING if position is None else self.actual[day][position] for position in positions]

    def fill(self, gap: Stretch, method: Method = Method.LINE) -> list[Fill]:
        """Where a line cannot be drawn, like days stand in for it."""
        line = self.line(gap) if method == Method.LINE else None
        return [line] if line else list(self.like_days(gap))
