"""The subscription credit for June to September (sheets 51.31–51.32 and 75.1–75.2)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import prod

from enrollment.tariff.calendar import SUMMER_MONTHS, next_month
from enrollment.tariff.editions import Edition, Prices, notice_label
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
        return cents(self.exact)

    @property
    def formula(self) -> str:
        parts = [
            " × ".join(factor.shown for factor in part.factors)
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


def factors(edition: Edition, prices: Prices, terms: Terms) -> tuple[Factor, ...]:
    """SCL × MSP × MSPF × NPF × CHF × CPF × LAF."""
    multipliers = [
        ("NPF", f"Notice of {notice_label(terms.notice_minutes)}", edition.notice_factors[terms.notice_minutes]),
        ("CHF", f"Up to {terms.hour_limit} hours a year", edition.hour_factors[terms.hour_limit]),
        ("CPF", terms.standing.label, edition.standing_factors[terms.standing]),
        ("LAF", "Line losses", prices.demand_laf),
    ]
    if edition.share_step:
        share, premium = edition.share_step
        reached = earns_share_premium(edition, terms.scl_kw, terms.peak_kw)
        label = f"{'At least' if reached else 'Under'} {number(share * 100)}% of your peak"
        multipliers.insert(0, ("MSPF", label, premium if reached else Decimal("1.0")))
    price = prices.subscription_per_kw
    return (
        Factor("SCL", "Load you will cut", terms.scl_kw, f"{number(terms.scl_kw, 7)} kW"),
        Factor("MSP", "Monthly price per kW", price, unit_price(price)),
        *(Factor(code, label, value, str(value)) for code, label, value in multipliers),
    )


def monthly_rate(edition: Edition, prices: Prices, terms: Terms) -> Fraction:
    """What these terms pay for a whole month, unrounded."""
    return Stretch(0, factors(edition, prices, terms)).full_month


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
    ends = [start for start, _ in timeline[1:]] + [date.max]
    months = []
    for first in (date(year, month, 1) for month in SUMMER_MONTHS):
        following = next_month(first)
        stretches = tuple(
            Stretch(days, factors(edition, prices, terms))
            for (start, terms), end in zip(timeline, ends, strict=True)
            if terms and not too_late and (days := (min(end, following) - max(start, first)).days) > 0
        )
        months.append(MonthCredit(first, (following - first).days, stretches, "" if stretches else why_nothing))
    return SeasonCredit(tuple(months))
