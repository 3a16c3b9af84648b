"""Which of a result's figures rest on estimated readings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from enrollment.tariff.calendar import local
from enrollment.tariff.money import counted
from settlement.events.models import Participation
from settlement.events.workings import Line
from settlement.metering.store import estimated_on, quality
from settlement.rules.calling import Call
from settlement.rules.event import Span
from settlement.rules.load import wall_slot


class Qualities(NamedTuple):
    baseline: str
    actual: str


@dataclass(frozen=True)
class Estimates:
    """Quarter hours are counted from the event's start. `baseline` has only the days that hold an estimate."""

    actual: Collection[int]
    baseline: Mapping[date, Collection[int]]
    day: date | None = None  # The first in the event that holds one, or else the latest such baseline day.

    def __bool__(self) -> bool:
        return bool(self.actual or self.baseline)

    def in_actual(self, span: Span) -> bool:
        return any(span.first <= quarter < span.stop for quarter in self.actual)

    def in_baseline(self, span: Span) -> bool:
        return any(span.first <= quarter < span.stop for quarters in self.baseline.values() for quarter in quarters)

    def qualities(self, row: Line) -> Qualities:
        return Qualities(
            quality(missing=row.baseline is None, estimated=self.in_baseline(row.span)),
            quality(missing=row.actual is None, estimated=self.in_actual(row.span)),
        )

    @property
    def sentence(self) -> str:
        counts = {"in the event": len(self.actual), "on its baseline days": sum(map(len, self.baseline.values()))}
        where = " and ".join(f"{counted(count, 'quarter hour')} {place}" for place, count in counts.items() if count)
        return f"Uses estimated readings for {where}." if where else ""


NO_ESTIMATES = Estimates((), {})


class Measured(NamedTuple):
    site_id: int
    call: Call
    baseline_days: Sequence[date]


def estimates_for(results: Mapping[int, Measured]) -> dict[int, Estimates]:
    """By the same keys, in one query."""
    days = set[date]().union(*{each.call.days for each in results.values()})
    days.update(*(each.baseline_days for each in results.values()))
    by_site = estimated_on({each.site_id for each in results.values()}, days)
    found = dict.fromkeys(results, NO_ESTIMATES)
    for pk, (site_id, call, baseline_days) in results.items():
        if estimated := by_site[site_id]:
            actual = [place for place, (day, at) in enumerate(call.slots) if at in estimated.get(day, ())]
            times = [local(moment).time() for moment in call.quarters]
            baseline = {
                day: [place for place, time in enumerate(times) if wall_slot(day, time) in estimated.get(day, ())]
                for day in baseline_days
            }
            baseline = {day: places for day, places in baseline.items() if places}
            day = call.slots[actual[0]][0] if actual else max(baseline, default=None)
            found[pk] = Estimates(actual, baseline, day)
    return found


def estimates_of(part: Participation) -> Estimates:
    if (measured := part.measured) is None:
        return NO_ESTIMATES
    return estimates_for({part.pk: Measured(part.site_id, part.call, measured.days)})[part.pk]
