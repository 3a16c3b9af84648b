"""One site in one event, as it stands at a moment."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from enrollment.tariff.calendar import QUARTER
from enrollment.tariff.money import ZERO, rounded
from settlement.events.measurements import unpack
from settlement.events.models import Participation
from settlement.live.briefs import Brief, briefs_for, fresh_briefs, watched
from settlement.live.estimates import estimate
from settlement.live.figures import RUN_UP, SECOND, Load, minute_of, quarter_use
from settlement.live.models import Source
from settlement.live.pulses import Pulse
from settlement.metering.store import loads_on
from settlement.notices.stakes import Stretch
from settlement.rules import load as readings
from settlement.rules.baseline import Measurement
from settlement.rules.calling import Call
from settlement.rules.dynamic.events import EventResult


class Phase(StrEnum):
    COMING = "coming"
    NEAR = "near"
    RUNNING = "running"
    ENDED = "ended"
    OFF = "off"


class Quarter(NamedTuple):
    """In kW. What is not known is None."""

    start: datetime
    baseline: Decimal | None
    limit: int | None
    load: Decimal | None


def phase_of(part: Participation, now: datetime) -> Phase:
    if not part.counts:
        return Phase.OFF
    if now < part.start:
        return Phase.COMING if now < part.start - RUN_UP else Phase.NEAR
    return Phase.RUNNING if now < part.end else Phase.ENDED


@dataclass(frozen=True)
class Watch:
    """`stored` has the utility's readings of the days on DAP or FP. The measurement has those of any other."""

    pulse: Pulse
    brief: Brief
    stored: readings.Load
    now: datetime

    @property
    def part(self) -> Participation:
        return self.brief.part

    @cached_property
    def call(self) -> Call:
        return self.part.call

    @cached_property
    def phase(self) -> Phase:
        return phase_of(self.part, self.now)

    @property
    def is_on(self) -> bool:
        return self.phase not in (Phase.ENDED, Phase.OFF)

    @cached_property
    def measured(self) -> Measurement | None:
        return unpack(self.pulse.measurement) if self.pulse.measurement and self.part.counts else None

    @cached_property
    def metered(self) -> list[int | None]:
        """The utility's reading of each quarter hour that has ended."""
        on_bill = self.brief.on_bill.quarters if self.brief.on_bill else ()

        def read(place: int, start: datetime) -> int | None:
            if place in on_bill:
                return readings.reading(self.stored, start)
            return self.measured.actual[place] if self.measured else None

        return [read(*each) if each[1] + QUARTER <= self.now else None for each in enumerate(self.call.quarters)]

    @cached_property
    def used(self) -> list[int | None]:
        """The utility's reading where there is one, and else the mean of the live figures."""
        live = self.pulse.quarters or {}
        return [
            live.get(str(minute_of(start))) if read is None and start <= self.now else read
            for start, read in zip(self.call.quarters, self.metered, strict=True)
        ]

    @cached_property
    def latest(self) -> Load | None:
        """The newest figure from any source, however old. The load at other times is no part of this event."""
        if self.phase not in (Phase.NEAR, Phase.RUNNING):
            return None
        live = self.pulse
        loads = [Load(live.kw, live.at, live.source or "")] if live.at and live.kw is not None else []
        read = [each for each in zip(self.call.quarters, self.metered, strict=True) if each[1] is not None]
        loads += [Load(readings.quarter_kw(use or 0), at + QUARTER - SECOND, Source.FEED) for at, use in read[-1:]]
        theirs = (load for load in loads if self.part.start - RUN_UP <= load.at <= self.now + QUARTER)
        return max(theirs, key=lambda load: load.at, default=None)

    @property
    def load(self) -> Load | None:
        return self.latest if self.latest and self.latest.is_fresh(self.now) else None

    def stretch_at(self, moment: datetime) -> Stretch | None:
        return next((each for each in self.brief.stakes.stretches if each.start <= moment < each.end), None)

    @cached_property
    def stretch(self) -> Stretch | None:
        """What is owed now, or at the start. None where nothing is."""
        return self.stretch_at(max(self.now, self.part.start)) if self.is_on else None

    @property
    def next_stretch(self) -> Stretch | None:
        return self.stretch_at(self.stretch.end) if self.stretch else None

    @property
    def limit_kw(self) -> int | None:
        return self.stretch.limit_kw if self.stretch else None

    @cached_property
    def over_kw(self) -> Decimal | None:
        """Below zero when the site is under its limit. None without a limit or a fresh figure."""
        return None if self.load is None or self.limit_kw is None else self.load.kw - self.limit_kw

    @property
    def spare_kw(self) -> Decimal | None:
        return None if self.over_kw is None else -self.over_kw

    @property
    def is_over(self) -> bool:
        return self.phase == Phase.RUNNING and self.over_kw is not None and self.over_kw > 0

    @cached_property
    def cost_per_hour(self) -> Decimal:
        """The charge for falling short, were the present load held through this clock hour, at its rate an hour."""
        if not (self.is_over and self.load):
            return ZERO
        present = self.call.quarters[(self.now - self.call.start) // QUARTER]
        owed = self.call.quarters[: self.part.obligated_quarters]
        hour = {present} if self.call.by_quarter else {each for each in owed if _same_hour(each, present)}
        held = [quarter_use(self.load.kw) if start in hour else None for start in self.call.quarters]
        result = estimate(self.part, self.measured, self.brief, held)
        return result.charge * 4 / len(hour) if result else ZERO

    @cached_property
    def so_far(self) -> EventResult | None:
        return estimate(self.part, self.measured, self.brief, self.used) if self.part.counts else None

    @property
    def has_figures(self) -> bool:
        return any(use is not None for use in self.used)

    @property
    def is_settled(self) -> bool:
        """Whether `so_far` is the stored result itself."""
        part = self.part
        final = part.status == Participation.Status.SETTLED and part.hold != Participation.Hold.HELD
        return final and self.phase == Phase.ENDED and not self.brief.on_bill

    @property
    def if_it_cannot_cut(self) -> EventResult | None:
        """The whole event, were the site to cut only what it has said that it can."""
        can_cut_kw = self.part.cannot_cut.can_cut_kw
        loads = [None if each.baseline is None else max(each.baseline - can_cut_kw, ZERO) for each in self.quarters]
        return estimate(self.part, self.measured, self.brief, [None if kw is None else quarter_use(kw) for kw in loads])

    @cached_property
    def quarters(self) -> list[Quarter]:
        return [
            Quarter(
                start,
                self._baseline_kw(place, start),
                stretch.limit_kw if (stretch := self.stretch_at(start)) else None,
                None if use is None else readings.quarter_kw(use),
            )
            for place, (start, use) in enumerate(zip(self.call.quarters, self.used, strict=True))
        ]

    def _baseline_kw(self, place: int, start: datetime) -> Decimal | None:
        if (on_bill := self.brief.on_bill) and place in on_bill.quarters:
            return rounded(on_bill.base_line[start.replace(minute=0)], places=3)
        measured = self.measured
        return measured.baseline_kwh(place, place + 1) * 4 if measured and measured.has_baseline else None

    @property
    def unread(self) -> int:
        """Quarter hours that have ended with no figure."""
        return sum(each.load is None and each.start + QUARTER <= self.now for each in self.quarters)

    @property
    def worst_first(self) -> tuple[object, ...]:
        """Over its limit, by what that costs; then those that cannot cut, or cannot be seen; then the rest."""
        cannot_cut = self.is_on and (hasattr(self.part, "cannot_cut") or self.brief.shut_down)
        unseen = self.phase == Phase.RUNNING and self.stretch is not None and self.over_kw is None
        at_risk = self.so_far.charge if self.so_far else ZERO
        ranks = not self.is_on, not self.is_over, -self.cost_per_hour, not cannot_cut, not unseen, -at_risk
        return *ranks, self.phase == Phase.OFF, self.part.site.name, self.part.pk


def _same_hour(one: datetime, other: datetime) -> bool:
    return one.replace(minute=0) == other.replace(minute=0)


def watches_of(pulses: Sequence[Pulse], now: datetime, *, priced: bool) -> list[Watch]:
    """The queries do not grow with the sites, but for those on DAP or FP."""
    return _watches(pulses, briefs_for(pulses, priced=priced), now)


def fresh_watches(participation_ids: Collection[int], now: datetime, *, priced: bool) -> list[Watch]:
    """The same, with nothing taken from the cache."""
    parts = watched(participation_ids)
    return _watches([Pulse.of(part) for part in parts], fresh_briefs(parts, priced=priced), now)


def _watches(pulses: Sequence[Pulse], briefs: Mapping[int, Brief], now: datetime) -> list[Watch]:
    days = {each.part.site_id: each.on_bill.days for each in briefs.values() if each.on_bill and each.part.start <= now}
    stored = loads_on(days, frozenset().union(*days.values())) if days else {}
    return [Watch(each, briefs[each.pk], stored.get(briefs[each.pk].part.site_id, {}), now) for each in pulses]
