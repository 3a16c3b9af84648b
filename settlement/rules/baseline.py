"""The baseline (sheets 51.34 and 75.4), and the measurement of an event against it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

from enrollment.tariff.calendar import DAY, HOUR, Calendar, local
from enrollment.tariff.editions import Edition
from settlement.rules.calling import Call, start_date
from settlement.rules.load import KWH_PER_MILLIWATT_HOUR, MISSING, Load, wall_slot

BASELINE_DAYS = 5
LOOK_BACK_DAYS = 45  # Reading: calendar days, the 45th included.
LARGEST_ADJUSTMENT_KW = 1_000_000
EVENT_DAY, INCOMPLETE_DAY = "Event day", "Readings missing"
OUTAGE_DAY = "Outage"
KWH_PER_SUMMED_UNIT = KWH_PER_MILLIWATT_HOUR / BASELINE_DAYS


@dataclass(frozen=True)
class Measurement:
    """For each quarter hour of an event, in milliwatt-hours: the sum over the baseline days, and the actual use.

    `on_bill` has the positions that settle on a DAP or FP bill instead. They are not measured, and hold zeros.
    """

    days: tuple[date, ...]
    passed_over: tuple[tuple[date, str], ...]
    summed: tuple[int, ...]
    actual: tuple[int | None, ...]
    has_zeros: bool = field(default=False, compare=False)  # Only as measured: it is not stored.
    on_bill: frozenset[int] = frozenset()

    @property
    def has_baseline(self) -> bool:
        return len(self.days) == BASELINE_DAYS

    @property
    def waiting_for(self) -> list[str]:
        reasons = []
        if not self.has_baseline:
            reasons.append(f"Only {len(self.days)} of the {BASELINE_DAYS} baseline days have the readings needed.")
        if missing := self.actual.count(None):
            needed = len(self.actual) - len(self.on_bill)
            reasons.append(f"{missing} of the event's {needed} quarter-hour readings have not arrived.")
        return reasons

    def adjusted(self, by_kw: Decimal) -> "Measurement":
        """Sheet 75.4. Reading: the same kW is added to each quarter hour, and takes none of them below zero."""
        if not by_kw:
            return self
        step = int(by_kw / 4 / KWH_PER_SUMMED_UNIT)
        return replace(self, summed=tuple(max(each + step, min(each, 0)) for each in self.summed))

    def baseline_kwh(self, first: int, end: int) -> Decimal:
        return sum(self.summed[first:end]) * KWH_PER_SUMMED_UNIT

    def actual_kwh(self, first: int, end: int) -> Decimal | None:
        try:
            return sum(self.actual[first:end]) * KWH_PER_MILLIWATT_HOUR  # type: ignore[arg-type]
        except TypeError:  # A reading is missing.
            return None


@lru_cache(maxsize=256)
def look_back(call: Call, calendar: Calendar) -> tuple[tuple[date, str | None], ...]:
    """The days that a baseline may draw on, latest first, each with its name if it is not a work day."""
    days = (start_date(call) - DAY * back for back in range(1, LOOK_BACK_DAYS + 1))
    return tuple((day, calendar.day_off(day)) for day in days)


Picker = Callable[[Sequence[int]], tuple[int, ...]]


def _picker(positions: Sequence[int | None]) -> Picker:
    """Takes these positions from a day's values. One that the clocks skip is missing."""
    if len(positions) > 1 and None not in positions:
        return itemgetter(*positions)
    return lambda values: tuple(MISSING if position is None else values[position] for position in positions)


class _Hours(dict[date, Picker]):
    """Where a call's quarter hours lie on its `own` days, and on any other."""

    def __init__(self, call: Call) -> None:
        self.times = [local(moment).time() for moment in call.quarters]
        days = ((day, [position for _, position in slots]) for day, slots in groupby(call.slots, itemgetter(0)))
        self.own = [(day, _picker(positions), (MISSING,) * len(positions)) for day, positions in days]

    def __missing__(self, day: date) -> Picker:
        """Reading: the same wall-clock times on that one date, even for an event that crosses midnight."""
        return self.setdefault(day, _picker([wall_slot(day, time) for time in self.times]))


_hours = lru_cache(maxsize=256)(_Hours)


def _without(values: tuple[int, ...], positions: Collection[int]) -> tuple[int, ...]:
    return tuple(0 if place in positions else value for place, value in enumerate(values)) if positions else values


def named_day_obstacles(days: Sequence[date]) -> Iterator[str]:
    if len(set(days)) != BASELINE_DAYS or len(days) != BASELINE_DAYS:
        yield f"A baseline takes {BASELINE_DAYS} different days."


def request_is_late(edition: Edition, start: datetime, requested_at: datetime) -> bool:
    """Sheet 75.4. Reading: the 48 hours run back from the event's start."""
    hours = edition.baseline_request_hours
    return hours is not None and requested_at > start - HOUR * hours


def adjustment_obstacles(edition: Edition, by_kw: Decimal) -> Iterator[str]:
    if not edition.adjusts_baseline:
        yield f"{edition.code} allows other baseline days, but no adjustment of the baseline's kWh."
    elif not by_kw.is_finite() or abs(by_kw) >= LARGEST_ADJUSTMENT_KW or by_kw != round(by_kw, 3):
        yield f"An adjustment is under {LARGEST_ADJUSTMENT_KW:,} kW, with no more than three decimal places."


def measure(
    call: Call,
    load: Load,
    event_days: Collection[date],
    calendar: Calendar,
    named_days: Sequence[date] = (),
    on_bill: frozenset[int] = frozenset(),
) -> Measurement:
    """Readings: a day that an event touched is passed over whole, and so is one that lacks a needed reading."""
    candidates = [(day, None) for day in sorted(named_days, reverse=True)] if named_days else look_back(call, calendar)
    hours = _hours(call)
    chosen: dict[date, tuple[int, ...]] = {}
    passed_over = []
    for day, day_off in candidates:
        if day_off or (day in event_days and not named_days):
            passed_over.append((day, day_off or EVENT_DAY))
        elif day not in load or MISSING in (values := _without(hours[day](load[day]), on_bill)):
            passed_over.append((day, INCOMPLETE_DAY))
        else:
            chosen[day] = values
            if len(chosen) == BASELINE_DAYS:
                break
    actual: tuple[int, ...] = ()
    for day, pick, unread in hours.own:
        actual += pick(load[day]) if day in load else unread
    actual = _without(actual, on_bill)
    return Measurement(
        days=tuple(reversed(chosen)),
        passed_over=tuple(reversed(passed_over)),
        summed=tuple(map(sum, zip(*chosen.values(), strict=True))),
        actual=tuple(None if value == MISSING else value for value in actual) if MISSING in actual else actual,
        has_zeros=not (all(actual) and all(map(all, chosen.values()))),
        on_bill=on_bill,
    )
