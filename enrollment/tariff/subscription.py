"""The subscription credit for June to September (sheets 51.31–51.32 and 75.1–75.2)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import prod

from enrollment.tariff.calendar import SUMMER_MONTHS, next_month
from enrollment.tariff.editions import Edition, Prices, Standing, notice_label
from enrollment.tariff.money import ZERO, cents, number, unit_price
from enrollment.tariff.terms import Terms, Timeline


@dataclass(frozen=True)
class Factor:
    code: str
    label: str
    value: Decimal
    shown: str


@dataclass(frozen=True)
class Stretch:
    """The days of one month for which one set of terms held."""

    days: int
    factors: tuple[Factor, ...]

    @property
    def full_month(self) -> Fraction:
        return prod((Fraction(factor.value) for factor in self.factors), start=Fraction(1))


@dataclass(frozen=True)
class MonthCredit:
    month: date
    days: int
    stretches: tuple[Stretch, ...]
    why_nothing: str = ""

    @property
    def exact(self) -> Fraction:
        """Reading: a month is weighted by the days for which each set of terms held."""
        return sum((part.full_month * Fraction(part.days, self.days) for part in self.stretches), Fraction(0))

    @property
    def amount(self) -> Decimal:
        if len(self.stretches) == 1 and (only := self.stretches[0]).days == self.days:  # Most need no fractions.
            return cents(*[factor.value for factor in only.factors])
        return cents(self.exact)

    @property
    def formula(self) -> str:
        parts = [
            " × ".join([factor.shown for factor in part.factors])
            + ("" if part.days == self.days else f" × {part.days}/{self.days} days")
            for part in self.stretches
        ]
        return " + ".join(parts) or self.why_nothing


@dataclass(frozen=True)
class SeasonCredit:
    months: tuple[MonthCredit, ...]

    @property
    def total(self) -> Decimal:
        return sum((month.amount for month in self.months), ZERO)


def share_step_kw(edition: Edition, peak_kw: Decimal | None) -> Decimal | None:
    """The SCL from which the share premium (MSPF) is paid."""
    return None if edition.share_step is None or peak_kw is None else peak_kw * edition.share_step[0]


def earns_share_premium(edition: Edition, scl_kw: Decimal, peak_kw: Decimal | None) -> bool:
    step = share_step_kw(edition, peak_kw)
    return step is not None and scl_kw >= step


@lru_cache(maxsize=1024)
def _multipliers(edition: Edition, reached: bool, notice: int, hours: int, standing: Standing) -> tuple[Factor, ...]:
    multipliers = [
        ("NPF", f"Notice of {notice_label(notice)}", edition.notice_factors[notice]),
        ("CHF", f"Up to {hours} hours a year", edition.hour_factors[hours]),
        ("CPF", standing.label, edition.standing_factors[standing]),
    ]
    if edition.share_step:
        share, premium = edition.share_step
        label = f"{'At least' if reached else 'Under'} {number(share * 100)}% of your peak"
        multipliers.insert(0, ("MSPF", label, premium if reached else Decimal("1.0")))
    return tuple(Factor(code, label, value, str(value)) for code, label, value in multipliers)


def factors(edition: Edition, prices: Prices, terms: Terms) -> tuple[Factor, ...]:
    """SCL × MSP × MSPF × NPF × CHF × CPF × LAF."""
    price, reached = prices.subscription_per_kw, earns_share_premium(edition, terms.scl_kw, terms.peak_kw)
    return (
        Factor("SCL", "Load you will cut", terms.scl_kw, f"{number(terms.scl_kw, 7)} kW"),
        Factor("MSP", "Monthly price per kW", price, unit_price(price)),
        *_multipliers(edition, reached, terms.notice_minutes, terms.hour_limit, terms.standing),
        Factor("LAF", "Line losses", prices.demand_laf, str(prices.demand_laf)),
    )


def monthly_rate(edition: Edition, prices: Prices, terms: Terms) -> Fraction:
    """What these terms pay for a whole month, unrounded."""
    return Stretch(0, factors(edition, prices, terms)).full_month


@lru_cache(maxsize=1024)
def _summer_split(year: int, starts: tuple[date, ...]) -> list[tuple[date, int, list[tuple[int, int]]]]:
    """Each month and its length, with the place of each timeline entry that held in it, and for how many days."""
    months = []
    for first in (date(year, month, 1) for month in SUMMER_MONTHS):
        following = next_month(first)
        held = ((min(end, following) - max(start, first)).days for start, end in pairwise([*starts, date.max]))
        months.append((first, (following - first).days, [(entry, days) for entry, days in enumerate(held) if days > 0]))
    return months


def season_credit(
    edition: Edition,
    prices: Prices,
    year: int,
    timeline: Timeline,
    demonstrated_on: date | None = None,
    *,
    signed_in_window: bool = False,
) -> SeasonCredit:
    # Sheet 51.30. Reading: terms signed in the window never come after the demonstration, however long staff take.
    # For any others the effective date decides.
    after_demonstration = demonstrated_on is not None and timeline[0][0] > demonstrated_on and not signed_in_window
    too_late = edition.demonstration_ends_credit and after_demonstration
    why_nothing = "Enrolled after this year's demonstration" if too_late else "Not enrolled in this month"
    split = _summer_split(year, tuple(start for start, _ in timeline))
    held = {entry for _, _, shares in split for entry, _ in shares if not too_late}
    paid = {entry: factors(edition, prices, terms) for entry in held if (terms := timeline[entry][1])}
    months = []
    for first, length, shares in split:
        stretches = tuple([Stretch(days, paid[entry]) for entry, days in shares if entry in paid])
        months.append(MonthCredit(first, length, stretches, "" if stretches else why_nothing))
    return SeasonCredit(tuple(months))
