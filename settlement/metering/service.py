"""A site's meters and their times in service: whose readings count when, and how they add up."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, QUARTER, midnight
from settlement.metering.models import Meter
from settlement.metering.packed import BLANK, ESTIMATED, PLAIN, QUARTER_MINUTES, Day, flatten, make_day
from settlement.rules.load import MISSING, quarters_in


def loose(number: str) -> str:
    """Spreadsheets drop leading zeros, and people add dashes and spaces."""
    return re.sub(r"[\W_]", "", number).casefold().lstrip("0")


class Source(NamedTuple):
    """Readings count for the meter that `label` names. If it names none, they count for whichever is at `point`."""

    point: int = 1
    label: str = ""


class Said(NamedTuple):
    source: Source
    day: Day


def _positions(meters: Iterable[Meter], day: date) -> set[int]:
    start, size, found = midnight(day), quarters_in(day), set[int]()
    for meter in meters:
        first = max((meter.starts - start) // QUARTER, 0) if meter.starts else 0
        found.update(range(first, min((meter.ends - start) // QUARTER, size) if meter.ends else size))
    return found


@dataclass(frozen=True)
class Service:
    meters: Sequence[Meter]

    @property
    def plain(self) -> bool:
        """Staff have recorded no meters, so the site has just the one."""
        return self.meters[0].pk is None

    def named(self, label: str) -> Meter | None:
        """A number as written goes before a loose likeness."""
        if not (like := loose(label)):
            return None
        alike = [meter for meter in self.meters if loose(meter.number) == like]
        return next((meter for meter in alike if meter.number == label), alike[0] if alike else None)

    def point_of(self, source: Source) -> int:
        return meter.point if (meter := self.named(source.label)) else source.point

    def at(self, point: int) -> list[Meter]:
        return [meter for meter in self.meters if meter.point == point]

    def points(self, start: datetime | None = None, end: datetime | None = None) -> list[int]:
        return sorted({meter.point for meter in self.meters if meter.serves(start, end)})

    def name_on(self, source: Source, day: date) -> str:
        meters = [named] if (named := self.named(source.label)) else self.at(source.point)
        return ", then ".join(str(each) for each in meters if each.serves(midnight(day), midnight(day + DAY)))

    def due(self, point: int, day: date) -> set[int]:
        """The day's quarter hours in which a meter is in service at this point."""
        return _positions(self.at(point), day)

    def counting(self, source: Source, day: date) -> set[int]:
        """The day's quarter hours in which these readings count."""
        return _positions([meter], day) if (meter := self.named(source.label)) else self.due(source.point, day)

    def in_service(self, said: Said, day: date) -> Day:
        """What was said, blank where its meter was not in service."""
        if self.plain or len(counting := self.counting(said.source, day)) == quarters_in(day):
            return said.day
        kept = [each if place in counting else (MISSING, PLAIN) for place, each in enumerate(said.day.quarters())]
        clipped = make_day([value for value, _ in kept], (mark for _, mark in kept), said.day.minutes)
        return clipped._replace(overrules=said.day.overrules)

    def at_point(self, point: int, said: Iterable[Said], day: date) -> Day:
        """`said` is latest first."""
        layers = (self.in_service(each, day) for each in said if self.plain or self.point_of(each.source) == point)
        return flatten(layers) or Day(BLANK * quarters_in(day), QUARTER_MINUTES)

    def total(self, said: Sequence[Said], day: date) -> Day:
        """The site's load. A quarter hour is missing unless every meter in service has it, and estimated if any is."""
        due = {point: found for point in self.points() if (found := self.due(point, day))}
        parts = {point: self.at_point(point, said, day) for point in due}
        if len(parts) == 1:
            return next(iter(parts.values()))
        quarters, values, marks = {point: part.quarters() for point, part in parts.items()}, [], []
        for position in range(quarters_in(day)):
            read = [quarters[point][position] for point in due if position in due[point]]
            whole = bool(read) and all(value != MISSING for value, _ in read)
            values.append(sum(value for value, _ in read) if whole else MISSING)
            marks.append(ESTIMATED if whole and any(mark == ESTIMATED for _, mark in read) else PLAIN)
        return make_day(values, marks, max((part.minutes for part in parts.values()), default=QUARTER_MINUTES))


def services(site_ids: Collection[int]) -> dict[int, Service]:
    """For adding up readings. A site's only meter is given no number here."""
    recorded = defaultdict(list)
    for meter in Meter.objects.filter(site__in=site_ids):
        recorded[meter.site_id].append(meter)
    plain = Service([Meter()])
    return {site_id: Service(recorded[site_id]) if site_id in recorded else plain for site_id in site_ids}


def service_of(site: Site) -> Service:
    return Service(list(site.meters.all()) or [Meter(site=site, number=site.meter_number)])
