"""Which of a result's figures rest on estimated readings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from enrollment.tariff.calendar import local
from enrollment.tariff.money import counted
from settlement.events.models import Participation
from settlement.events.workings import Line
from settlement.metering.store import estimated_on, quality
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


def estimates_in(parts: Collection[Participation]) -> dict[int, Estimates]:
    """By each participation's key, in one query."""
    measured = [(part, found.days) for part in parts if (found := part.measured)]
    days = {day for part, baseline_days in measured for day in (*baseline_days, *part.call.days)}
    by_site, found_in = estimated_on({part.site_id for part in parts}, days), {part.pk: NO_ESTIMATES for part in parts}
    for part, baseline_days in measured:
        if estimated := by_site[part.site_id]:
            actual = [place for place, (day, at) in enumerate(part.call.slots) if at in estimated.get(day, ())]
            times = [local(moment).time() for moment in part.call.quarters]
            baseline = {
                day: [place for place, time in enumerate(times) if wall_slot(day, time) in estimated.get(day, ())]
                for day in baseline_days
            }
            baseline = {day: places for day, places in baseline.items() if places}
            day = part.call.slots[actual[0]][0] if actual else max(baseline, default=None)
            found_in[part.pk] = Estimates(actual, baseline, day)
    return found_in


def estimates_of(part: Participation) -> Estimates:
    return estimates_in([part])[part.pk]
