"""Riders as data: whom each applies to, and its dated factors."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from settlement.rules.rates.rate import Program, Rate, RateClass, Unit
from settlement.rules.rates.seasons import add_months

LOW_INCOME_MONTHS = 24  # Sheet 50.10


class Period(StrEnum):
    """The four kinds of kWh on sheet 50.85. Plain summer is for a rate with no time of use."""

    WINTER = "winter"
    SUMMER = "summer"
    ON_PEAK = "summer on-peak"
    OFF_PEAK = "summer off-peak"


@dataclass(frozen=True)
class Account:
    service_level: int = 5
    franchise_percent: Decimal = Decimal(0)
    senior: bool = False
    low_income_certified: date | None = None
    exempt_from: Collection[str] = ()  # riders, by special contract

    def programs(self, rate: Rate, month: date) -> set[Program]:
        """Reading: a low-income certificate covers the 24 months that follow its own."""
        programs = {Program.SENIOR} if self.senior and rate.senior_discount else set()
        certified = self.low_income_certified if rate.rate_class is RateClass.RESIDENTIAL else None
        if certified and certified < month <= add_months(certified, LOW_INCOME_MONTHS):
            programs.add(Program.LOW_INCOME)
        return programs


@dataclass(frozen=True, kw_only=True)
class Factor:
    """A negative amount is a credit. A blank class, level or period means all of them."""

    amount: Decimal
    unit: Unit
    component: str = ""
    starts: date = date.min
    ends: date = date.max
    rate_class: RateClass | None = None
    service_level: int | None = None
    period: Period | None = None


@dataclass(frozen=True, kw_only=True)
class Rider:
    code: str
    name: str
    source: str = ""
    unit: Unit = Unit.KWH
    per_kw_if_demand_billed: bool = False
    components: tuple[str, ...] = ("",)
    starts: date = date.min
    ends: date = date.max
    only_for: Program | None = None
    exempt_programs: tuple[Program, ...] = ()
    exempt_classes: tuple[RateClass, ...] = ()
    exempt_levels: tuple[int, ...] = ()  # with exempt classes: those classes at these levels only
    counted_as_other: tuple[RateClass, ...] = ()
    factors: tuple[Factor, ...] = ()
    without_factor: tuple[tuple[date, date], ...] = ()  # from, until: staff's word that what is not on file is none

    def has_none_on(self, day: date) -> bool:
        """Word with no end holds only until a later factor starts, so that it cannot hide that factor's lapse."""
        return any(
            starts <= day < ends
            and not (ends == date.max and any(starts < each.starts <= day for each in self.factors))
            for starts, ends in self.without_factor
        )

    def _exempts(self, rate_class: RateClass, level: int) -> bool:
        by_class = rate_class in self.exempt_classes or not self.exempt_classes
        by_level = level in self.exempt_levels or not self.exempt_levels
        return bool(self.exempt_classes or self.exempt_levels) and by_class and by_level

    def applies(self, rate: Rate, account: Account, programs: set[Program], day: date) -> bool:
        return (
            self.starts <= day < self.ends
            and self.code not in account.exempt_from
            and (self.only_for is None or self.only_for in programs)
            and programs.isdisjoint(self.exempt_programs)
            and not self._exempts(rate.rate_class, account.service_level)
        )

    @property
    def units(self) -> set[Unit]:
        return {self.unit, Unit.KW} if self.per_kw_if_demand_billed else {self.unit}

    def unit_for(self, rate: Rate) -> Unit:
        return Unit.KW if self.per_kw_if_demand_billed and rate.demand_billed else self.unit

    def factor(self, component: str, period: Period, rate: Rate, level: int, day: date) -> Factor | None:
        """The latest factor that fits; of two from one date the more specific, or else the last given."""
        rate_class = RateClass.OTHER if rate.rate_class in self.counted_as_other else rate.rate_class
        fitting = [
            factor
            for factor in reversed(self.factors)
            if (factor.component, factor.unit) == (component, self.unit_for(rate))
            and factor.starts <= day < factor.ends
            and factor.rate_class in (None, rate_class)
            and factor.service_level in (None, level)
            and factor.period in (None, period)
        ]
        return max(
            fitting,
            key=lambda one: (one.starts, bool(one.rate_class) + bool(one.service_level) + bool(one.period)),
            default=None,
        )
