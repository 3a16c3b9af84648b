"""A season's earnings against its projection, with steps that account for every cent between the two."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from django.db.models import QuerySet, Sum

from enrollment.agreements.models import Agreement
from enrollment.core import clock
from enrollment.core.sums import whole as whole
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import ZERO
from enrollment.tariff.subscription import MonthCredit
from settlement.events.models import Participation, billed
from settlement.events.other_tariffs import BillResults, whole_result
from settlement.ledger.amounts import SUBSCRIPTION, from_cents
from settlement.ledger.models import Line
from settlement.ledger.reports.earnings import Earnings, earned_by
from settlement.ledger.sources import subscription_key
from settlement.pricing.event_results import billed_events, results_of
from settlement.rules.dynamic.events import BillResult, EventResult, credit_for_the_scl

Status, Hold = Participation.Status, Participation.Hold


CREDIT_CENTS = whole("performance_credit", 2)
CHARGE_CENTS = whole("buy_through_charge", 2, billed())


class Step(Enum):
    """Why the earnings differ from the projection."""

    TERMS = "Changes to your terms during the year"
    UNPOSTED = "Monthly credits still to come"
    WAITING = "Events still to be settled"
    CO_SUBSCRIBED = "Credit in your energy charge, for cutting below the reduced base line"
    CUT_LESS = "Credit missed by cutting less than you promised"
    CUT_MORE = "Extra credit for cutting more than you promised"
    BUY_THROUGH = "Charges for falling short (buy-through)"


class MonthRow(NamedTuple):
    credit: MonthCredit
    projected: Decimal
    earned: Decimal
    posted: Decimal = ZERO

    @property
    def to_come(self) -> Decimal:
        return self.credit.amount - self.earned


class EventRow(NamedTuple):
    part: Participation
    projected: Decimal
    on_bill: BillResults = MappingProxyType({})

    @property
    def billed(self) -> BillResult | None:
        return self.on_bill.get(self.part.pk)

    @property
    def result(self) -> EventResult | None:
        return whole_result(self.part, self.on_bill)

    @property
    def promised(self) -> Decimal:
        return self.part.scl_kw * self.part.obligated_quarters / 4

    @property
    def credit(self) -> Decimal:
        return (self.part.performance_credit or ZERO) + (self.billed.credit if self.billed else ZERO)

    @property
    def charge(self) -> Decimal:
        return (self.part.charge_due or ZERO) + (self.billed.charge if self.billed else ZERO)

    @property
    def counts(self) -> bool:
        """Across a change of tariff, one part can settle while the other waits."""
        return self.part.performance_credit is not None or self.billed is not None

    @property
    def step(self) -> Step:
        if self.result is None:
            return Step.WAITING
        if self.part.status == Status.CO_SUBSCRIBED:
            return Step.CO_SUBSCRIBED
        return Step.CUT_LESS if self.credit < self.projected else Step.CUT_MORE


@dataclass(frozen=True)
class Season:
    """Earned is the subscription credits of the months begun, and the settled events' credits less their charges.

    Projected is the subscription credit as signed, and what the events called would have paid for exactly the SCL.
    """

    months: list[MonthRow]
    events: list[EventRow]

    @property
    def projected_subscription(self) -> Decimal:
        return sum((row.projected for row in self.months), ZERO)

    @property
    def projected_events(self) -> Decimal:
        return sum((row.projected for row in self.events), ZERO)

    @property
    def projected(self) -> Decimal:
        return self.projected_subscription + self.projected_events

    @property
    def earned(self) -> Decimal:
        return sum((*(row.earned for row in self.months), *(row.credit - row.charge for row in self.events)), ZERO)

    @property
    def difference(self) -> Decimal:
        return self.earned - self.projected

    def earnings(self, year: int) -> Earnings:
        earnings = Earnings(year)
        for month in self.months:
            earnings.add_month(month.credit.month, month.earned, month.to_come)
        for row in self.events:
            if row.counts:
                earnings.add_event(row.part.pk, row.part.start, row.credit, row.charge)
        return earnings

    @cached_property
    def steps(self) -> list[tuple[str, Decimal]]:
        steps = dict.fromkeys(Step, ZERO)
        for month in self.months:
            steps[Step.TERMS] += month.credit.amount - month.projected
            steps[Step.UNPOSTED] -= month.to_come
        for event in self.events:
            steps[event.step] += event.credit - event.projected
            steps[Step.BUY_THROUGH] -= event.charge
        return [(step.value, amount) for step, amount in steps.items() if amount]


def combined(seasons: Iterable[Season]) -> Season:
    every = list(seasons)
    return Season([row for each in every for row in each.months], [row for each in every for row in each.events])


def seasons(agreements: QuerySet[Agreement], today: date | None = None) -> dict[Agreement, Season]:
    """`agreements` is narrowed from `executed_agreements`."""
    today = today or local_date(clock.now())
    lines = Line.objects.filter(site__in=agreements.values("site"), kind=SUBSCRIPTION)
    posted = dict(lines.order_by().values_list("key").annotate(Sum("cents")))
    events = defaultdict(list)
    parts = Participation.objects.filter(agreement__in=agreements).select_related("event").defer("measurement")
    for part in parts.order_by("start"):
        if part.counts:
            events[part.agreement_id].append(part)
    billed = billed_events(parts)
    on_bill, quarters = results_of(billed), {each.called.pk: each.quarters for each in billed}

    def event(agreement: Agreement, part: Participation) -> EventRow:
        projected = credit_for_the_scl(
            part.call,
            part.scl_kw,
            agreement.energy_laf,
            counted=range(part.obligated_quarters),
            obligated_quarters=part.obligated_quarters,
            on_bill=quarters.get(part.pk, ()),
        )
        return EventRow(part, projected, on_bill)

    def season(agreement: Agreement) -> Season:
        signed = agreement.credit_on([(agreement.effective, agreement.terms)])
        months = [
            MonthRow(
                credit,
                projected.amount,
                earned_by(credit, today),
                from_cents(posted.get(subscription_key(agreement, credit.month), 0)),
            )
            for credit, projected in zip(agreement.season_credit().months, signed.months, strict=True)
        ]
        return Season(months, [event(agreement, part) for part in events[agreement.pk]])

    return {agreement: season(agreement) for agreement in agreements}
