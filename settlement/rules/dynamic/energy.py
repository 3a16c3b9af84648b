"""The energy charge: Σ price × (load − CBL), with events settled inside it (sheets 33.03, 34.03 and 51.35–51.36)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from enrollment.tariff.calendar import HOUR, QUARTER, local
from enrollment.tariff.event_prices import INCREMENTAL_MULTIPLIER as INCREMENTAL_MULTIPLIER
from enrollment.tariff.money import cents
from settlement.rules.calling import Call
from settlement.rules.dynamic.base_line import billed_base_line
from settlement.rules.dynamic.hours import Hourly, hours_of_month
from settlement.rules.dynamic.prices import hourly_prices
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.load import Load, kwh, quarters, reading

EACH_HOUR_ONCE = "An event ran across a change of tariff, and each of its hours settles under the tariff then in force"


class Kind(StrEnum):
    ORDINARY = "ordinary"
    OBLIGATED = "obligated"
    VOLUNTARY = "voluntary"


@dataclass(frozen=True)
class Curtailment:
    """An event as it binds one site."""

    call: Call
    scl_kw: Decimal
    obligated_quarters: int

    def waived(self) -> "Curtailment":
        """Reading: where the buy-through is waived, the whole event is voluntary time."""
        return replace(self, obligated_quarters=0)


class Part(NamedTuple):
    """An hour, or the part of one that is netted alone. Energy is in kWh, and a negative amount is a credit."""

    start: datetime
    end: datetime
    kind: Kind
    call: Call | None
    load: Fraction
    contracted: Fraction
    base_line: Fraction
    price: Fraction

    @property
    def difference(self) -> Fraction:
        return self.load - self.base_line

    @property
    def amount(self) -> Fraction:
        return self.price * self.difference


@dataclass(frozen=True)
class EnergyCharge:
    """One month. `parts` holds the time that could be priced; `amount` is None until that is all of it."""

    month: date
    parts: tuple[Part, ...]
    waiting_for: tuple[str, ...]

    @cached_property
    def amount(self) -> Decimal | None:
        return None if self.waiting_for else total(self.parts)


def total(parts: Iterable[Part]) -> Decimal:
    return cents(sum(part.amount for part in parts))


def reduced_base_line(cbl: Fraction, scl_kw: Decimal) -> Fraction:
    """Sheet 51.35: the CBL less the SCL, and never below zero."""
    return max(cbl - Fraction(scl_kw), Fraction(0))


def _terms(
    kind: Kind, event: Curtailment | None, demand: Fraction, cbl: Fraction, price: Fraction
) -> tuple[Fraction, Fraction]:
    """The base line, as kW, and the price. Reading: no LAF and no RRF on the curtailment price."""
    if event is None:
        return cbl, price
    earned, charged = Fraction(event.call.credit_price), Fraction(event.call.charge_price)
    if kind is Kind.VOLUNTARY:  # Reading: the CBL stands, and only a cut is priced as an event.
        return cbl, earned if demand < cbl else price
    reduced = reduced_base_line(cbl, event.scl_kw)
    return reduced, charged * INCREMENTAL_MULTIPLIER if demand > reduced else earned


def _event_time(curtailments: Iterable[Curtailment]) -> dict[datetime, tuple[Kind, Curtailment | None]]:
    return {
        moment: (Kind.OBLIGATED if index < event.obligated_quarters else Kind.VOLUNTARY, event)
        for event in curtailments
        for index, moment in enumerate(event.call.quarters)
    }


def _gap(what: str, lacking: Sequence[datetime]) -> Iterator[str]:
    if lacking:
        count = "1 hour lacks" if len(lacking) == 1 else f"{len(lacking)} hours lack"
        yield f"{count} {what}, from {local(lacking[0]):%b %d, %Y at %H:%M %Z}."


def priced_parts(
    hours: Iterable[datetime],
    load: Load,
    base_line: Hourly,
    prices: Hourly,
    curtailments: Iterable[Curtailment],
    so_far: bool = False,
) -> tuple[list[Part], list[datetime]]:
    """What can be priced of these hours, and those that lack a reading. `so_far` prices as much as has been read.

    Reading: an hour partly in an event is split; each part takes its share of the CBL and is netted alone.
    """
    event_time = _event_time(curtailments)
    parts, unread = [], {}
    for hour in hours:
        runs = groupby(quarters(hour, hour + HOUR), lambda moment: event_time.get(moment, (Kind.ORDINARY, None)))
        for (kind, event), run in runs:
            moments = [moment for moment in run if not so_far or reading(load, moment) is not None]
            values = [reading(load, moment) for moment in moments]
            if None in values or not values:
                unread[hour] = True
            elif hour in base_line and hour in prices:
                used, share = Fraction(kwh(sum(filter(None, values)))), Fraction(len(moments), 4)
                cbl = Fraction(base_line[hour])
                netted_against, price = _terms(kind, event, used / share, cbl, Fraction(prices[hour]))
                span = moments[0], moments[-1] + QUARTER
                call = event.call if event else None
                parts.append(Part(*span, kind, call, used, cbl * share, netted_against * share, price))
    return parts, list(unread)


def energy_charge(
    tariff: PriceTariff,
    month: date,
    *,
    load: Load,
    cbl: Hourly,
    costs: Hourly,
    energy_laf: Decimal,
    curtailments: Iterable[Curtailment] = (),
) -> EnergyCharge:
    month_hours = hours_of_month(month)
    prices = hourly_prices(tariff, costs, energy_laf, month_hours)
    parts, unread = priced_parts(month_hours, load, billed_base_line(tariff, cbl, month), prices, curtailments)
    waiting_for = (
        *_gap("a reading", unread),
        *_gap("a price", [hour for hour in month_hours if hour not in prices]),
        *_gap("a base line", [hour for hour in month_hours if hour not in cbl]),
    )
    return EnergyCharge(month, tuple(parts), waiting_for)
