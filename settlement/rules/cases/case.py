"""A case, once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

from enrollment.tariff.calendar import QUARTER, Calendar
from enrollment.tariff.editions import Edition, Prices
from enrollment.tariff.money import ZERO
from enrollment.tariff.terms import Timeline
from settlement.rules.calling import Call, Duty, start_date
from settlement.rules.dynamic.energy import Curtailment
from settlement.rules.dynamic.hours import Hourly
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.load import Load
from settlement.rules.peak import MeasuredPeak


@dataclass(frozen=True)
class CaseEvent:
    called: Call
    released: datetime | None
    baseline_days: tuple[date, ...]
    void: bool
    buy_through_waived: bool
    told_scl_kw: Decimal | None = None
    told_voluntary_from: datetime | None = None
    baseline_adjustment_kw: Decimal = ZERO

    @cached_property
    def call(self) -> Call:
        """The event as it ran."""
        return replace(self.called, end=self.released) if self.released else self.called

    def told(self, in_force: Duty) -> Duty:
        """The site was told the terms in force, unless the case says otherwise."""
        voluntary_from = self.told_voluntary_from or self.called.end
        scl_kw = in_force.scl_kw if self.told_scl_kw is None else self.told_scl_kw
        return Duty(scl_kw, (voluntary_from - self.called.start) // QUARTER)


@dataclass(frozen=True)
class CoSubscription:
    tariff: PriceTariff
    months: tuple[date, ...]
    cbl: Hourly
    costs: Hourly
    starts: date
    ends: date
    split_events: bool = False
    energy_lafs: Mapping[date, Decimal] = field(default_factory=dict)
    other_events: tuple[Curtailment, ...] = ()

    def covers(self, day: date) -> bool:
        return self.starts <= day < self.ends

    def days_of(self, call: Call) -> frozenset[date]:
        """The event's days that settle on this tariff. Without `split_events`, its start decides for all of them."""
        if self.split_events:
            return frozenset(filter(self.covers, call.days))
        return call.days if self.covers(start_date(call)) else frozenset()


@dataclass(frozen=True, kw_only=True)
class Case:
    edition: Edition
    contract_year: int
    prices: Prices
    calendar: Calendar
    peak_kw: Decimal | None
    measured_peak: MeasuredPeak | None
    timeline: Timeline
    demonstrated_on: date | None
    load: Load
    meter_warnings: tuple[str, ...]
    events: tuple[CaseEvent, ...]
    co_subscription: CoSubscription | None
    signed_in_window: bool = False
    other_co_subscriptions: tuple[CoSubscription, ...] = ()

    @property
    def co_subscriptions(self) -> tuple[CoSubscription, ...]:
        return (self.co_subscription, *self.other_co_subscriptions) if self.co_subscription else ()
