"""Running the rules on a case."""

from dataclasses import dataclass, replace
from enum import StrEnum

from enrollment.tariff.money import ZERO
from enrollment.tariff.subscription import SeasonCredit, season_credit
from enrollment.tariff.terms import terms_on
from settlement.rules.baseline import Measurement, measure
from settlement.rules.calling import Duty, hours_before, obligated_quarters, owed, start_date
from settlement.rules.cases.case import Case, CaseEvent
from settlement.rules.dynamic.energy import Curtailment, EnergyCharge, energy_charge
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
    if case.co_subscription and case.co_subscription.covers(start_date(call)):
        return EventOutcome(
            event, Status.CO_SUBSCRIBED, curtailment.waived() if event.buy_through_waived else curtailment
        )
    event_days = {day for other in case.events for day in other.call.days}
    measured = measure(call, case.load, event_days, case.calendar, event.baseline_days)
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


def _energy_charges(case: Case, events: tuple[EventOutcome, ...]) -> tuple[EnergyCharge, ...]:
    if (subscription := case.co_subscription) is None:
        return ()
    curtailments = [event.curtailment for event in events if event.curtailment and event.status is Status.CO_SUBSCRIBED]
    return tuple(
        energy_charge(
            subscription.tariff,
            month,
            load=case.load,
            cbl=subscription.cbl,
            costs=subscription.costs,
            energy_laf=case.prices.energy_laf,
            curtailments=curtailments,
        )
        for month in subscription.months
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
    return Outcome(case, subscription, events, _energy_charges(case, events))
