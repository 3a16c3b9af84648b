"""What a set of choices would earn and risk. The journey, the public estimator and the API all show this."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cached_property
from typing import Any

from enrollment.tariff.editions import Edition, Prices, Standing, notice_label
from enrollment.tariff.eligibility import (
    direct_control_conditions,
    direct_control_is_compulsory,
    option_obstacles,
    scl_bounds,
    scl_obstacles,
)
from enrollment.tariff.event_prices import INCREMENTAL_MULTIPLIER, buy_through_charge, performance_credit
from enrollment.tariff.money import cents, number
from enrollment.tariff.refusal import Refused, require
from enrollment.tariff.subscription import Factor, SeasonCredit, Stretch, monthly_rate, season_credit, share_step_kw
from enrollment.tariff.terms import Terms

WATT = Decimal("0.001")


def whole_watts(kw: Decimal) -> Decimal:
    """The least SCL that reaches this figure."""
    return kw.quantize(WATT, ROUND_CEILING)


@dataclass(frozen=True)
class Choices:
    scl_kw: Decimal
    notice_minutes: int
    hour_limit: int

    @classmethod
    def of(cls, terms: Terms) -> "Choices":
        return cls(terms.scl_kw, terms.notice_minutes, terms.hour_limit)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Choices":
        return cls(Decimal(stored["scl_kw"]), stored["notice_minutes"], stored["hour_limit"])

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"scl_kw": str(self.scl_kw)}

    def as_query(self) -> dict[str, Any]:
        return asdict(self) | {"scl_kw": f"{self.scl_kw.normalize():f}"}

    def __str__(self) -> str:
        return f"{number(self.scl_kw)} kW on {notice_label(self.notice_minutes)} of notice, for {self.hour_limit} hours"


@dataclass(frozen=True)
class Basis:
    """Everything that decides the credit and is not the customer's to choose."""

    edition: Edition
    prices: Prices
    year: int
    peak_kw: Decimal | None
    continuing: bool
    effective: date
    demonstrated_on: date | None = None
    cap_kw: Decimal | None = None
    co_subscribed: bool = False
    signed_in_window: Choices | None = None

    @property
    def scl_range(self) -> tuple[Decimal, Decimal]:
        least, most = scl_bounds(self.edition, self.peak_kw)
        return whole_watts(least), min(most, most if self.cap_kw is None else self.cap_kw).quantize(WATT, ROUND_FLOOR)

    @property
    def readable_range(self) -> tuple[Decimal, Decimal]:
        """Rounded inward to whole kW, so that either end may be typed as it is read."""
        least, most = self.scl_range
        whole = least.to_integral_value(ROUND_CEILING), most.to_integral_value(ROUND_FLOOR)
        return whole if whole[0] <= whole[1] else (least, most)

    def terms(self, choices: Choices) -> Terms:
        standing = Standing.CONTINUING if self.continuing else Standing.FIRST_YEAR
        return Terms(choices.scl_kw, self.peak_kw, choices.notice_minutes, choices.hour_limit, standing)

    def pays_no_more(self, choices: Choices, than: Choices) -> bool:
        """Reading: both are priced on today's basis, so that a price or a peak corrected by staff costs no place."""
        new, old = (monthly_rate(self.edition, self.prices, self.terms(each)) for each in (choices, than))
        return new <= old

    def credit(self, terms: Terms) -> SeasonCredit:
        signed, timeline = self.signed_in_window, [(self.effective, terms)]
        in_window = signed is not None and self.pays_no_more(Choices.of(terms), signed)
        return season_credit(
            self.edition, self.prices, self.year, timeline, self.demonstrated_on, signed_in_window=in_window
        )


@dataclass(frozen=True)
class Line:
    """One factor, and the season's credit with the factors up to it."""

    factor: Factor
    so_far: Decimal | None


@dataclass(frozen=True)
class Option:
    """`adds` is measured from the option with the lowest factor, with the other choices as they are."""

    field: str
    value: int
    label: str
    total: Decimal
    adds: Decimal


@dataclass(frozen=True)
class ShareStep:
    """`premium` is what the step itself is worth: at the chosen SCL once reached, otherwise at `kw`.

    `kw` is the first whole kW that reaches the step, or the site's cap if that is lower and reaches it too.
    """

    share: Decimal
    kw: Decimal
    reached: bool
    total: Decimal
    gain: Decimal
    premium: Decimal


@dataclass(frozen=True)
class Stake:
    """So many on-peak event hours at one price."""

    hours: int | Decimal
    earned_in_full: Decimal
    owed_for_nothing: Decimal


@dataclass(frozen=True)
class Projection:
    basis: Basis
    terms: Terms
    credit: SeasonCredit
    total: Decimal

    def _total(self, terms: Terms) -> Decimal:
        return self.total if terms == self.terms else self.basis.credit(terms).total

    def _with_first(self, count: int) -> Decimal:
        """The season's credit with only so many of its factors."""
        months = (
            replace(month, stretches=tuple(Stretch(part.days, part.factors[:count]) for part in month.stretches))
            for month in self.credit.months
        )
        return SeasonCredit(tuple(months)).total

    @cached_property
    def lines(self) -> list[Line]:
        factors = next((month.stretches[0].factors for month in self.credit.months if month.stretches), ())
        return [Line(factor, self._with_first(count) if count > 1 else None) for count, factor in enumerate(factors, 1)]

    def _options(self) -> Iterator[Option]:
        edition, terms = self.basis.edition, self.terms
        notices = {each: self._total(replace(terms, notice_minutes=each)) for each in edition.notice_factors}
        for minutes, total in notices.items():
            yield Option("notice_minutes", minutes, notice_label(minutes), total, total - min(notices.values()))
        limits = {each: self._total(replace(terms, hour_limit=each)) for each in edition.hour_factors}
        for hours, total in limits.items():
            yield Option("hour_limit", hours, f"{hours} hours", total, total - min(limits.values()))

    @cached_property
    def options(self) -> list[Option]:
        return list(self._options())

    @cached_property
    def share_step(self) -> ShareStep | None:
        """None where the edition has no step, or a cap puts it out of reach."""
        edition = self.basis.edition
        step_kw = share_step_kw(edition, self.terms.peak_kw)
        if step_kw is None or edition.share_step is None or not self.total:
            return None
        kw, reached = (
            min(step_kw.to_integral_value(ROUND_CEILING), self.basis.scl_range[1]),
            self.terms.scl_kw >= step_kw,
        )
        if kw < step_kw:
            return None
        stepped = self.terms if reached else replace(self.terms, scl_kw=kw)
        total, without = self._total(stepped), self._total(replace(stepped, peak_kw=None))
        return ShareStep(edition.share_step[0], kw, reached, total, total - self.total, total - without)

    @cached_property
    def with_direct_control(self) -> Decimal | None:
        """The season's credit if designated for all of it, where these choices meet the conditions."""
        if all(each.met for each in direct_control_conditions(self.basis.edition, self.terms, method_agreed=True)):
            return self._total(replace(self.terms, standing=Standing.DIRECT_CONTROL))
        return None

    @property
    def direct_control_is_compulsory(self) -> bool:
        return direct_control_is_compulsory(self.basis.edition, self.terms.scl_kw)

    def stake(self, hours: int | Decimal, price: Decimal) -> Stake:
        due, rate = self.terms.scl_kw * hours, (price, self.basis.prices.energy_laf)
        if self.basis.co_subscribed:  # Cutting the SCL only reaches the reduced base line (sheet 51.35).
            return Stake(hours, cents(0), cents(due, price, INCREMENTAL_MULTIPLIER))
        owed = buy_through_charge(due * self.basis.edition.on_peak_multiplier, *rate)
        return Stake(hours, performance_credit(due, *rate), owed)

    @cached_property
    def stakes(self) -> list[Stake]:
        """One shortest event, and every hour up to the limit, at the minimum price."""
        lengths = self.basis.edition.shortest_event_hours, self.terms.hour_limit
        return [self.stake(hours, self.basis.prices.minimum_per_kwh) for hours in lengths]


def project(basis: Basis, choices: Choices) -> Projection:
    """Refuses choices that the edition, the peak or the cap rules out."""
    terms = basis.terms(choices)
    require(option_obstacles(basis.edition, terms))
    if basis.cap_kw is not None and terms.scl_kw > basis.cap_kw:
        raise Refused(f"Choose at most {number(basis.cap_kw, 6)} kW, the limit for this site.", field="scl_kw")
    require(scl_obstacles(basis.edition, terms.scl_kw, terms.peak_kw), field="scl_kw")
    credit = basis.credit(terms)
    return Projection(basis, terms, credit, credit.total)
