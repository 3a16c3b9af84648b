"""What an event gives a site in the time that it is on Day-Ahead Pricing or Flex Price (sheets 51.35–51.36)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from enrollment.tariff.calendar import local_date, midnight, next_month
from enrollment.tariff.event_prices import performance_credit
from enrollment.tariff.money import ZERO, cents, rounded
from settlement.rules.calling import Call
from settlement.rules.dynamic.energy import Kind, Part


def may_change_tariff(start: datetime, end: datetime) -> bool:
    """Service starts and ends with a month, so only an event that runs into another can be on two tariffs."""
    return end > midnight(next_month(local_date(start)))


def quarters_on(call: Call, days: Collection[date]) -> frozenset[int]:
    """The positions of the event's quarter hours on the days when the site is on a price tariff.

    Reading: each hour of an event settles once, under the tariff in force in that hour.
    """
    return frozenset(place for place, (day, _) in enumerate(call.slots) if day in days) if days else frozenset()


@dataclass(frozen=True)
class EventResult:
    """What a site cut in an event, and what that earned and cost. Both amounts are zero or more."""

    reduction_kwh: Decimal
    credit: Decimal
    charge: Decimal

    @property
    def net(self) -> Decimal:
        return self.credit - self.charge

    def __add__(self, other: "EventResult") -> "EventResult":
        return EventResult(
            self.reduction_kwh + other.reduction_kwh, self.credit + other.credit, self.charge + other.charge
        )


@dataclass(frozen=True)
class BillResult(EventResult):
    """An event's share of the energy charge. The month is rounded once, so it is for reading and is never posted."""

    due_kwh: Decimal
    obligated_reduction_kwh: Decimal


def bill_result(parts: Sequence[Part]) -> BillResult:
    """The net is rounded once, and the charge is what it leaves of the credit, so that the three agree."""

    def cut(these: Sequence[Part]) -> Decimal:
        return rounded(sum(part.contracted - part.load for part in these), places=3)

    obligated = [part for part in parts if part.kind is Kind.OBLIGATED]
    credit = cents(-sum(min(part.amount, Fraction(0)) for part in parts))
    due = rounded(sum(part.contracted - part.base_line for part in obligated), places=3)
    return BillResult(cut(parts), credit, credit + cents(sum(part.amount for part in parts)), due, cut(obligated))


def credit_for_the_scl(
    call: Call,
    scl_kw: Decimal,
    energy_laf: Decimal,
    *,
    counted: range,
    obligated_quarters: int,
    on_bill: Collection[int],
) -> Decimal:
    """What cutting exactly the SCL earns in the `counted` quarter hours.

    On a price tariff that only brings the site to its reduced base line, so nothing but voluntary time earns.
    """
    billed = [place for place in on_bill if place in counted]
    voluntary = sum(place >= obligated_quarters for place in billed)
    credit = performance_credit(scl_kw * (len(counted) - len(billed)) / 4, call.credit_price, energy_laf)
    return credit + (cents(scl_kw * voluntary / 4, call.credit_price) if voluntary else ZERO)
