"""A rate schedule as data."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from itertools import product

from enrollment.tariff.calendar import INDEPENDENCE_DAY, LABOR_DAY, SATURDAY, Calendar, local
from enrollment.tariff.money import ZERO

ALL_MONTHS = frozenset(range(1, 13))
ALL_HOURS = frozenset(range(24))


class RateClass(StrEnum):
    RESIDENTIAL = "Residential"
    GENERAL_SERVICE = "General Service"
    PUBLIC_SCHOOLS_LARGE = "Public Schools Large"
    POWER_AND_LIGHT = "Power and Light"
    LARGE_POWER_AND_LIGHT = "Large Power and Light"
    OTHER = "Other"


class Unit(StrEnum):
    KWH = "kWh"
    KW = "kW"
    MONTH = "month"


class Days(StrEnum):
    ALL = "all"
    WEEKDAYS = "weekdays"
    PEAK_DAYS = "peak_days"  # weekdays, less Independence Day and Labor Day
    WEEKENDS = "weekends"


class Program(StrEnum):
    SENIOR = "senior"
    LOW_INCOME = "low_income"


ORDINARY_WEEKDAY = frozenset({Days.ALL, Days.WEEKDAYS, Days.PEAK_DAYS})
SUMMER_HOLIDAY = frozenset({Days.ALL, Days.WEEKDAYS})
WEEKEND = frozenset({Days.ALL, Days.WEEKENDS})


def kinds_of(day: date, calendar: Calendar) -> frozenset[Days]:
    if day.weekday() >= SATURDAY:
        return WEEKEND
    return SUMMER_HOLIDAY if calendar.day_off(day) in (INDEPENDENCE_DAY, LABOR_DAY) else ORDINARY_WEEKDAY


@dataclass(frozen=True)
class Window:
    months: frozenset[int] = ALL_MONTHS
    hours: frozenset[int] = ALL_HOURS
    days: Days = Days.ALL

    def covers(self, month: int, hour: int, kinds: frozenset[Days]) -> bool:
        return month in self.months and hour in self.hours and self.days in kinds

    def holds(self, moment: datetime, calendar: Calendar) -> bool:
        wall = local(moment)
        return self.covers(wall.month, wall.hour, kinds_of(wall.date(), calendar))


@dataclass(frozen=True)
class Charge:
    """One price. Charges with the same unit and window are blocks: each prices the month's quantity `above` it."""

    label: str
    unit: Unit
    price: Decimal
    window: Window = Window()
    above: Decimal = ZERO
    on_peak: bool = False  # takes a rider's on-peak factor


@dataclass(frozen=True, kw_only=True)
class Rate:
    """An hour's energy falls in the first window that holds it. Demand windows may overlap, and then add up."""

    code: str
    name: str
    rate_class: RateClass
    effective: date = date.min
    service_level: int | None = None  # None: every level
    source: str = ""
    customer_charge: Decimal
    charges: tuple[Charge, ...]
    minimum_bill: Decimal = ZERO
    senior_discount: Decimal = ZERO  # in each summer month
    best_bill: bool = False

    def blocks(self, unit: Unit) -> dict[Window, list[Charge]]:
        windows = dict.fromkeys(charge.window for charge in self.charges if charge.unit is unit)
        ordered = sorted(self.charges, key=lambda charge: charge.above)
        return {
            window: [charge for charge in ordered if (charge.unit, charge.window) == (unit, window)]
            for window in windows
        }

    @property
    def time_of_use(self) -> bool:
        return any(charge.on_peak for charge in self.charges if charge.unit is Unit.KWH)

    @property
    def demand_billed(self) -> bool:
        return bool(self.blocks(Unit.KW))


def rate_obstacles(rate: Rate) -> Iterator[str]:
    """Every hour of the year has exactly one ladder of energy prices, and no price is out of reach."""
    energy = rate.blocks(Unit.KWH)
    reached, gaps = set(), []
    for month, hour, kinds in product(range(1, 13), range(24), (ORDINARY_WEEKDAY, WEEKEND, SUMMER_HOLIDAY)):
        if window := next((window for window in energy if window.covers(month, hour, kinds)), None):
            reached.add(window)
        else:
            day = {ORDINARY_WEEKDAY: "a weekday", WEEKEND: "a weekend"}.get(kinds, "a holiday")
            gaps.append(f"{hour:02}:00 on {day} in {date(2000, month, 1):%B}")
    if gaps:
        yield f"No energy price covers {gaps[0]}. End the list with a price for all other hours."
    for window, blocks in energy.items():
        if window not in reached:
            yield f"“{blocks[0].label}” never applies, because earlier energy prices take all of its hours."
        if blocks[0].above:
            yield f"“{blocks[0].label}” needs a first block, above 0 kWh, for the same months, days and hours."
        if len({block.on_peak for block in blocks}) > 1:
            yield f"The blocks of “{blocks[0].label}” must all be on-peak, or none."
    places = Counter((charge.unit, charge.window, charge.above) for charge in rate.charges)
    if twice := [charge.label for charge in rate.charges if places[charge.unit, charge.window, charge.above] > 1]:
        yield f"“{twice[0]}” and “{twice[1]}” price the same block of the same hours."


def rate_on(rates: Iterable[Rate], code: str, service_level: int, day: date) -> Rate | None:
    """The latest version in force, and of two from one date the one for this level, or else the last given."""
    found = [
        rate
        for rate in rates
        if rate.code == code.strip().upper() and rate.effective <= day and rate.service_level in (None, service_level)
    ]
    return max(reversed(found), key=lambda rate: (rate.effective, rate.service_level or 0), default=None)
