"""The rules that a case can break. The agreement is taken as accepted, so eligibility is not checked again."""

from collections.abc import Iterator
from itertools import combinations

from enrollment.tariff.calendar import contract_start, contract_year_of
from enrollment.tariff.editions import LateEnrollment
from enrollment.tariff.eligibility import option_obstacles
from enrollment.tariff.terms import terms_on
from settlement.rules.baseline import adjustment_obstacles, named_day_obstacles
from settlement.rules.calling import (
    call_obstacles,
    demonstration_obstacles,
    is_on_a_quarter,
    spacing_obstacles,
    start_date,
)
from settlement.rules.cases.case import Case, CaseEvent


def _agreement_obstacles(case: Case) -> Iterator[str]:
    edition, year, effective = case.edition, case.contract_year, case.timeline[0][0]
    for _, terms in case.timeline:
        if terms:
            yield from option_obstacles(edition, terms)
    after_april_first = effective > contract_start(year)
    if effective >= contract_start(year + 1):
        yield f"The agreement's effective date, {effective}, is after the contract year."
    elif after_april_first and edition.late_enrollment is LateEnrollment.NEVER and not case.signed_in_window:
        yield (
            f"{edition.code} has no late enrollment: an agreement is effective on April 1, not {effective}, unless it "
            "was signed_in_window and accepted then."
        )
    if case.demonstrated_on:
        if contract_year_of(case.demonstrated_on) != year:
            yield f"The demonstration, on {case.demonstrated_on}, must lie inside the contract year."
        yield from demonstration_obstacles(case.demonstrated_on, edition, year)


def _event_obstacles(case: Case, event: CaseEvent, earlier: tuple[CaseEvent, ...]) -> Iterator[str]:
    called = event.called
    yield from call_obstacles(called, case.edition, case.contract_year, case.prices.minimum_per_kwh)
    if event.released and not (is_on_a_quarter(event.released) and called.start < event.released <= called.end):
        yield "An event is released on a quarter hour, after its start and no later than its end."
    if event.baseline_days:
        yield from named_day_obstacles(event.baseline_days)
    if event.baseline_adjustment_kw:
        yield from adjustment_obstacles(case.edition, event.baseline_adjustment_kw)
    if (voluntary := event.told_voluntary_from) and not (is_on_a_quarter(voluntary) and called.start <= voluntary):
        yield "Voluntary time begins on a quarter hour, no earlier than the event's start."
    if event.void:
        return
    if start_date(called) < (effective := case.timeline[0][0]):
        yield f"The event starts before the agreement's effective date, {effective}."
    elif terms_on(case.timeline, start_date(called)) is None:
        yield f"The event starts after the agreement ends, on {case.timeline[-1][0]}."
    yield from spacing_obstacles(event.call, (other.call for other in earlier if not other.void))


def case_obstacles(case: Case) -> Iterator[str]:
    yield from _agreement_obstacles(case)
    for one, other in combinations(case.co_subscriptions, 2):
        if max(one.starts, other.starts) < min(one.ends, other.ends):
            yield "A site takes one price tariff at a time, and two co-subscriptions' dates overlap."
    for subscription in case.co_subscriptions:
        if not case.edition.co_subscription:
            yield f"{case.edition.code} offers no co-subscription with {subscription.tariff.code}."
        for month in subscription.months:
            if not subscription.covers(month):
                yield f"The month {month:%Y-%m} is outside the co-subscription's dates."
    for index, event in enumerate(case.events):
        for obstacle in _event_obstacles(case, event, case.events[:index]):
            yield f"Event {index + 1}: {obstacle}"
