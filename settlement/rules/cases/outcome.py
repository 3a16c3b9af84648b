"""Running the rules on a case."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from enrollment.tariff.money import ZERO
from enrollment.tariff.subscription import SeasonCredit, season_credit
from enrollment.tariff.terms import terms_on
from settlement.rules.baseline import Measurement, measure
from settlement.rules.calling import Duty, hours_before, obligated_quarters, owed, start_date
from settlement.rules.cases.case import Case, CaseEvent, CoSubscription
from settlement.rules.dynamic.energy import Curtailment, EnergyCharge, energy_charge
from settlement.rules.dynamic.events import quarters_on
from settlement.rules.event import Settlement, settle


class Status(StrEnum):
    SETTLED = "settled"
    WAITING = "waiting_for_data"
    CO_SUBSCRIBED = "co_subscribed"
    VOID = "void"


@dataclass(frozen=True)
class EventOutcome:
    event: CaseEvent
    status: Status
    curtailment: Curtailment | None = None
    measured: Measurement | None = None
    settlement: Settlement | None = None


@dataclass(frozen=True)
class Outcome:
    case: Case
    subscription: SeasonCredit
    events: tuple[EventOutcome, ...]
    energy_charges: tuple[EnergyCharge, ...]


def _event_outcome(case: Case, event: CaseEvent) -> EventOutcome:
    call = event.call
    terms = terms_on(case.timeline, start_date(call))
    if event.void or terms is None:
        return EventOutcome(event, Status.VOID)
    used = hours_before(call, (other.call for other in case.events if not other.void))
    in_force = Duty(terms.scl_kw, obligated_quarters(call, used, terms.hour_limit))
    curtailment = Curtailment(call, *owed(in_force, event.told(in_force)))
    on_bill = {day for subscription in case.co_subscriptions for day in subscription.days_of(call)}
    if on_bill == call.days:
        return EventOutcome(event, Status.CO_SUBSCRIBED, curtailment)
    event_days = {day for other in case.events for day in other.call.days}
    measured = measure(call, case.load, event_days, case.calendar, event.baseline_days, quarters_on(call, on_bill))
    measured = measured.adjusted(event.baseline_adjustment_kw)
    settlement = settle(
        call,
        measured,
        scl_kw=curtailment.scl_kw,
        obligated_quarters=curtailment.obligated_quarters,
        energy_laf=case.prices.energy_laf,
        edition=case.edition,
        calendar=case.calendar,
    )
    if settlement and event.buy_through_waived:
        settlement = replace(settlement, buy_through_charge=ZERO)
    return EventOutcome(event, Status.SETTLED if settlement else Status.WAITING, curtailment, measured, settlement)


def _energy_charges(
    case: Case, subscription: CoSubscription, events: tuple[EventOutcome, ...]
) -> Iterator[EnergyCharge]:
    curtailments = [
        each.curtailment.waived() if each.event.buy_through_waived else each.curtailment
        for each in events
        if each.curtailment and subscription.days_of(each.event.call)
    ]
    for month in subscription.months:
        yield energy_charge(
            subscription.tariff,
            month,
            load=case.load,
            cbl=subscription.cbl,
            costs=subscription.costs,
            energy_laf=subscription.energy_lafs.get(month, case.prices.energy_laf),
            curtailments=[*subscription.other_events, *curtailments],
        )


def work_out(case: Case) -> Outcome:
    events = tuple(_event_outcome(case, event) for event in case.events)
    subscription = season_credit(
        case.edition,
        case.prices,
        case.contract_year,
        case.timeline,
        case.demonstrated_on,
        signed_in_window=case.signed_in_window,
    )
    charges = (charge for each in case.co_subscriptions for charge in _energy_charges(case, each, events))
    return Outcome(case, subscription, events, tuple(sorted(charges, key=lambda charge: charge.month)))
