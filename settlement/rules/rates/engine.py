"""Pricing one month under a rate and its riders. Each line is rounded once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import product

from enrollment.tariff.calendar import Calendar
from enrollment.tariff.money import ZERO, cents, dollars, number, unit_price
from settlement.rules.rates.rate import ALL_HOURS, ORDINARY_WEEKDAY, WEEKEND, Charge, Program, Rate, Unit, Window
from settlement.rules.rates.riders import Account, Factor, Period, Rider
from settlement.rules.rates.seasons import is_summer
from settlement.rules.rates.usage import Usage


@dataclass(frozen=True)
class Line:
    """A negative amount is a credit."""

    label: str
    amount: Decimal
    working: str = ""


@dataclass(frozen=True)
class Bill:
    """Before any franchise payment. `lacks` names the riders that apply but have no factor on file."""

    month: date
    rate: Rate
    lines: tuple[Line, ...]
    lacks: tuple[str, ...]

    @property
    def total(self) -> Decimal:
        return total(self.lines)


def total(lines: Iterable[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)


def _priced(label: str, quantity: Fraction, unit: Unit, price: Decimal) -> Line:
    working = "" if unit is Unit.MONTH else f"{number(quantity)} {unit} × {unit_price(price)}"
    return Line(label, cents(quantity, price), working)


def _block_lines(blocks: Sequence[Charge], quantity: Fraction) -> Iterator[Line]:
    tops = [min(quantity, Fraction(block.above)) for block in blocks[1:]] + [quantity]
    for block, top in zip(blocks, tops, strict=True):
        if top > block.above or not block.above:
            yield _priced(block.label, top - Fraction(block.above), block.unit, block.price)


def _energy_by_window(rate: Rate, usage: Usage, calendar: Calendar) -> dict[Window, Fraction]:
    windows = [window for window in rate.blocks(Unit.KWH) if usage.month.month in window.months]
    energy: dict[Window, Fraction] = defaultdict(Fraction)
    for hour, used in usage.kwh.items():
        energy[next(window for window in windows if window.holds(hour, calendar))] += used
    return {window: energy[window] for window in windows if window in energy}


def _demand_by_window(rate: Rate, usage: Usage, calendar: Calendar) -> dict[Window, Fraction]:
    return {
        window: max(Fraction(0), *seen)
        for window in rate.blocks(Unit.KW)
        if (seen := [kw for hour, kw in usage.kw.items() if window.holds(hour, calendar)])
    }


def _period(rate: Rate, month: date, on_peak: bool) -> Period:
    if not is_summer(month):
        return Period.WINTER
    if not rate.time_of_use:
        return Period.SUMMER
    return Period.ON_PEAK if on_peak else Period.OFF_PEAK


def _whole_month(month: date) -> Period:
    return Period.SUMMER if is_summer(month) else Period.WINTER


@lru_cache(maxsize=1024)
def _energy_periods(rate: Rate, month: date) -> frozenset[Period]:
    ladders = rate.blocks(Unit.KWH)
    reached = (
        next(blocks for window, blocks in ladders.items() if window.covers(month.month, hour, kinds))
        for hour, kinds in product(ALL_HOURS, (ORDINARY_WEEKDAY, WEEKEND))
    )
    return frozenset(_period(rate, month, blocks[0].on_peak) for blocks in reached)


def _lacks(rider: Rider, rate: Rate, level: int, day: date, periods: Iterable[Period]) -> bool:
    wanted = product(rider.components, periods)
    return not rider.has_none_on(day) and any(not rider.factor(*each, rate, level, day) for each in wanted)


def lacking_riders(rate: Rate, riders: Iterable[Rider], account: Account, month: date) -> tuple[str, ...]:
    """The riders that a whole month's bill would lack, found without pricing it."""
    programs = account.programs(rate, month)

    def periods(rider: Rider) -> Iterable[Period]:
        return _energy_periods(rate, month) if rider.unit_for(rate) is Unit.KWH else [_whole_month(month)]

    return tuple(
        rider.code
        for rider in riders
        if rider.applies(rate, account, programs, month)
        and _lacks(rider, rate, account.service_level, month, periods(rider))
    )


def _rider_lines(
    rider: Rider, rate: Rate, level: int, day: date, quantities: Mapping[Period, Fraction]
) -> Iterator[Line]:
    for component in rider.components:
        by_factor: dict[Factor | None, Fraction] = defaultdict(Fraction)
        for period, quantity in quantities.items():
            by_factor[rider.factor(component, period, rate, level, day)] += quantity
        for factor, quantity in by_factor.items():
            if factor:
                label = ", ".join(filter(None, (f"{rider.name} ({rider.code})", component, factor.period)))
                yield _priced(label, quantity, factor.unit, factor.amount)


def price_month(
    rate: Rate, riders: Iterable[Rider], account: Account, usage: Usage, calendar: Calendar, on: date | None = None
) -> Bill:
    """Reading: the riders and factors in force on the month's first day, or `on` another day, price all of it."""
    month, day = usage.month, on or usage.month
    energy = _energy_by_window(rate, usage, calendar)
    lines = [Line("Customer charge", cents(rate.customer_charge))]
    for unit, measured in ((Unit.KWH, energy), (Unit.KW, _demand_by_window(rate, usage, calendar))):
        for window, quantity in measured.items():
            lines += _block_lines(rate.blocks(unit)[window], quantity)
    # Reading: the minimum is held against the rate's own charges, before discounts and riders.
    if (short := cents(rate.minimum_bill) - total(lines)) > 0:
        lines.append(Line("Minimum bill", short, f"up to {dollars(rate.minimum_bill)}"))
    programs = account.programs(rate, month)
    if Program.SENIOR in programs and is_summer(month):
        lines.append(Line("Senior citizens discount", cents(-rate.senior_discount)))

    by_period: dict[Period, Fraction] = defaultdict(Fraction)
    for window, used in energy.items():
        by_period[_period(rate, month, rate.blocks(Unit.KWH)[window][0].on_peak)] += used
    whole_month = _whole_month(month)
    quantities = {
        Unit.KWH: by_period,
        Unit.KW: {whole_month: max([Fraction(0), *usage.kw.values()])},
        Unit.MONTH: {whole_month: Fraction(1)},
    }
    lacks = []
    for rider in riders:
        if rider.applies(rate, account, programs, day):
            priced = rider, rate, account.service_level, day, quantities[rider.unit_for(rate)]
            lines += _rider_lines(*priced)
            lacks += [rider.code] if _lacks(*priced) else []
    return Bill(month, rate, tuple(lines), tuple(lacks))


def franchise_lines(charges: Decimal, percent: Decimal) -> tuple[Line, ...]:
    """A percentage of the charges for electric service (sheets 3.61, 33.04 and 34.04)."""
    line = Line(
        "Franchise payment", cents(charges, percent, Fraction(1, 100)), f"{number(percent)}% of {dollars(charges)}"
    )
    return (line,) if percent else ()


def lacking_note(lacks: Sequence[str]) -> str:
    return (
        f"This bill lacks {', '.join(lacks)}: a rider is left out until the month's factor is on file." if lacks else ""
    )
