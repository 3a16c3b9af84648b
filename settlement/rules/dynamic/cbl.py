"""Building a customer base line from twelve months of readings (sheets 33.01–33.02 and 34.02)."""

from calendar import month_name
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from enrollment.tariff.calendar import SATURDAY, SUMMER_MONTHS, SUNDAY, Calendar, days_between, next_month
from enrollment.tariff.editions import Edition
from enrollment.tariff.money import number, rounded
from enrollment.tariff.refusal import Refused, require
from settlement.rules.dynamic.base_line import billed_base_line
from settlement.rules.dynamic.hours import by_wall_clock, hours_of_day
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.load import MISSING, Load, kwh, quarter_kw
from settlement.rules.rates.seasons import months_from
from settlement.rules.rates.usage import Usage

MONTHS = 12


def _holiday(day: date, calendar: Calendar) -> str | None:
    return calendar.day_off(day) if day.weekday() < SATURDAY else None


@dataclass(frozen=True)
class Cbl:
    """In milliwatt-hours: each usable day's hours, and each month's largest quarter hour from January on."""

    days: Mapping[date, Sequence[int]]
    largest_quarters: Sequence[int]

    def matching_day(self, day: date, calendar: Calendar) -> date:
        """Reading: the same holiday, or else that month's nearest date on the same day of the week."""
        if day in self.days:
            return day
        holiday = _holiday(day, calendar)
        if holiday and (same := [other for other in self.days if _holiday(other, calendar) == holiday]):
            return same[0]
        weekday = SUNDAY if holiday else day.weekday()
        return min(
            (other for other in self.days if other.month == day.month),
            key=lambda other: (
                bool(calendar.day_off(other)) != bool(calendar.day_off(day)),
                other.weekday() != weekday,
                abs(other.day - day.day),
                other,
            ),
        )

    def hours_on(self, days: Iterable[date], calendar: Calendar) -> dict[datetime, Decimal]:
        values: dict[datetime, Decimal] = {}
        for day in days:
            source = self.matching_day(day, calendar)
            values |= zip(hours_of_day(day), map(kwh, by_wall_clock(self.days[source], source, day)), strict=True)
        return values

    def hourly(self, month: date, calendar: Calendar) -> dict[datetime, Decimal]:
        return self.hours_on(days_between(month, next_month(month)), calendar)

    def demand_kw(self, month: date) -> Decimal:
        return quarter_kw(self.largest_quarters[month.month - 1])

    def usage(self, tariff: PriceTariff, month: date, calendar: Calendar) -> Usage:
        """The Standard Bill's determinants: the unmodified base line, and the month's maximum demand."""
        energy = billed_base_line(tariff, self.hourly(month, calendar), month)
        return Usage(month, energy, dict.fromkeys(energy, Fraction(self.demand_kw(month))))

    def largest_hour_kw(self, month: int) -> Decimal:
        return kwh(max(max(hours) for day, hours in self.days.items() if day.month == month))

    @property
    def lacks_quarter_hours(self) -> bool:
        """Whether a month's maximum is only its largest hour, as it is when the readings were hourly."""
        step = quarter_kw(1)
        maxima = enumerate(map(quarter_kw, self.largest_quarters), 1)
        return any(kw <= self.largest_hour_kw(month) + step for month, kw in maxima)

    def with_demands(self, demands_kw: Sequence[Decimal]) -> "Cbl":
        """With the twelve 15-minute maxima that sheet 33.02 bills, from January on."""
        if len(demands_kw) != MONTHS:
            raise Refused("Give a maximum for each of the twelve months.")
        require(
            f"{month_name[month]}'s maximum cannot be under its largest hour, {number(least)} kW."
            for month, kw in enumerate(demands_kw, 1)
            if kw < (least := rounded(self.largest_hour_kw(month), places=3))
        )
        return Cbl(self.days, [int(rounded(kw / quarter_kw(1), places=0)) for kw in demands_kw])

    def scaled(self, percent: Decimal) -> "Cbl":
        def scale(values: Sequence[int]) -> list[int]:
            return [int(rounded(value, 100 + percent, Fraction(1, 100), places=0)) for value in values]

        return Cbl({day: scale(values) for day, values in self.days.items()}, scale(self.largest_quarters))


def _month_obstacles(month: date, usable: Collection[date], calendar: Calendar) -> Iterator[str]:
    """Reading: a month needs half of its days whole, with a work day and a day off among them."""
    days = list(days_between(month, next_month(month)))
    found = [day for day in days if day in usable]
    if 2 * len(found) < len(days):
        yield f"{month:%B %Y} has only {len(found)} of its {len(days)} days with every reading and no event."
    elif len({bool(calendar.day_off(day)) for day in found}) < 2:
        yield f"{month:%B %Y} needs both a work day and a day off with every reading and no event."


def build_cbl(load: Load, first_month: date, calendar: Calendar, event_days: Collection[date] = ()) -> Cbl:
    """Days with a gap or an event are not typical, so a matching day stands in for each."""
    months = months_from(first_month, MONTHS)
    days = {
        day: [sum(values[first : first + 4]) for first in range(0, len(values), 4)]
        for day in days_between(first_month, next_month(months[-1]))
        if (values := load.get(day)) and MISSING not in values and day not in event_days
    }
    if short := [obstacle for month in months for obstacle in _month_obstacles(month, days, calendar)]:
        more = [f"{len(short) - 3} more months also fall short."] if len(short) > 4 else short[3:]
        require(["A base line needs twelve months of readings in a row.", *short[:3], *more])
    largest = [
        max(max(load[day]) for day in days_between(month, next_month(month)) if day in load)
        for month in sorted(months, key=lambda month: month.month)
    ]
    return Cbl(days, largest)


def scl_limit(tariff: PriceTariff, cbl: Cbl, edition: Edition, contract_year: int, calendar: Calendar) -> Fraction:
    """Sheet 51.32 limits the SCL to the CBL, or to the SCBL. Reading: to its largest on-peak hour."""
    months = (date(contract_year, month, 1) for month in SUMMER_MONTHS)
    return max(
        energy
        for month in months
        for hour, energy in billed_base_line(tariff, cbl.hourly(month, calendar), month).items()
        if edition.is_on_peak(hour, calendar)
    )
