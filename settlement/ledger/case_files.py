"""An agreement's contract year as a case file, which `lrportal settle_case` settles with no database."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import current_calendar
from enrollment.tariff.calendar import (
    QUARTER,
    contract_start,
    days_between,
    local,
    local_date,
    midnight,
    next_month,
    standard_holidays,
)
from settlement.events.models import Participation
from settlement.events.settling import Outcome, calculate
from settlement.events.told import last_told
from settlement.ledger.actions.telling import result_summary
from settlement.metering.store import estimated_on, loads_on
from settlement.pricing.cases import co_subscription_blocks
from settlement.rules.baseline import EVENT_DAY, OUTAGE_DAY
from settlement.rules.calling import Duty, start_date
from settlement.rules.cases.parsing import FORMAT
from settlement.rules.load import MISSING, kwh

Status, Hold = Participation.Status, Participation.Hold
SELLERS_DAYS = (
    "Readings from before the sale are the seller's and are left out, so an event whose baseline rests on them waits "
    "for data here. The program staff's copy has them."
)


def _exact(value: Decimal) -> str:
    return f"{value.normalize():f}"


def _agreement(agreement: Agreement) -> dict[str, Any]:
    terms = agreement.terms
    block: dict[str, Any] = {
        "scl_kw": _exact(terms.scl_kw),
        "peak_kw": None if terms.peak_kw is None else _exact(terms.peak_kw),
        "notice_minutes": terms.notice_minutes,
        "hour_limit": terms.hour_limit,
        "standing": terms.standing.value,
        "effective": str(agreement.effective),
    }
    if agreement.signed_in_window and agreement.effective > contract_start(agreement.program_year.year):
        block["signed_in_window"] = True
    if changes := [(day, later) for day, later in agreement.timeline[1:] if later]:
        block["changes"] = [
            {"from": str(day), "scl_kw": _exact(later.scl_kw), "standing": later.standing.value}
            for day, later in changes
        ]
    if agreement.ends:
        block["ends"] = str(max(agreement.ends, agreement.effective))
    return block


def _holiday(year: int, name: str, day: date | None) -> dict[str, Any]:
    added = {} if name in standard_holidays(year) else {"added": True}
    return {"year": year, "name": name} | ({"date": str(day), **added} if day else {"dropped": True})


def _earlier_years_days(outcome: Outcome, own_days: set[date]) -> set[date]:
    """Days that an event of the year before touched. A case holds one contract year, so it cannot list that event."""
    passed_over = outcome.measurement.passed_over if outcome.measurement else ()
    return {day for day, why in passed_over if why == EVENT_DAY} - own_days


def _told(part: Participation, told: Duty | None) -> Iterator[tuple[str, str]]:
    """Only where the site's last notice asked less than its agreement might."""
    if told is None or not part.counts:
        return
    if part.told_price_per_kwh is not None:
        yield "told_price_per_kwh", _exact(part.told_price_per_kwh)
    if told.scl_kw < part.agreement.terms_nearest(start_date(part.call)).scl_kw:
        yield "told_scl_kw", _exact(told.scl_kw)
    if told.obligated_quarters < len(part.call.quarters):
        yield "told_voluntary_from", local(part.call.quarters[told.obligated_quarters]).isoformat()


def _event(outcome: Outcome, own_days: set[date], asked_for: Participation | None, told: Duty | None) -> dict[str, Any]:
    part, measured = outcome.participation, outcome.measurement
    notes = ["The event that this file was downloaded for."] if part == asked_for else []
    notes.append(f"In the portal: {result_summary(part)}")
    block: dict[str, Any] = {
        "start": local(part.start).isoformat(),
        "end": local(part.called_end).isoformat(),
        "price_per_kwh": _exact(part.event.price_per_kwh),
        "buy_through_by": "quarter" if part.event.by_quarter else "hour",
    }
    if part.end < part.called_end:
        block["released"] = local(part.end).isoformat()
    if outcome.status == Status.VOID:
        block["void"] = True
    if part.excused:
        block["buy_through_waived"] = True
    block |= _told(part, told)
    if part.adjustment_kw:
        block["baseline_adjustment_kw"] = _exact(part.adjustment_kw)
    if part.named_days:
        block["baseline_days"] = part.named_days
    elif measured and measured.has_baseline and _earlier_years_days(outcome, own_days):
        block["baseline_days"] = [str(day) for day in measured.days]
        whose = "an earlier agreement" if part.site.bought_on else "the contract year before"
        notes.append(f"Its baseline days are listed because an event of {whose} was passed over.")
    elif measured and measured.has_baseline and OUTAGE_DAY in dict(measured.passed_over).values():
        block["baseline_days"] = [str(day) for day in measured.days]
        notes.append("Its baseline days are listed because staff found that a later one had an outage.")
    return {"about": " ".join(notes)} | block


def _days_read(outcomes: Sequence[Outcome], own_days: set[date]) -> set[date]:
    """Every day that an event used or passed over, so that the choice of days can be checked too."""
    days = set(own_days)
    for outcome in outcomes:
        if measured := outcome.measurement:
            days |= {*measured.days, *(day for day, _ in measured.passed_over)} - _earlier_years_days(outcome, own_days)
    return days


def _readings(site_id: int, days: set[date]) -> Iterator[tuple[str, str | None]]:
    for day, values in sorted(loads_on([site_id], days)[site_id].items()):
        start = midnight(day)
        for position, value in enumerate(values):
            yield local(start + QUARTER * position).isoformat(), None if value == MISSING else _exact(kwh(value))


def _months_to_bill(agreement: Agreement, asked_for: Participation | None, now: datetime) -> set[date]:
    if asked_for:
        days = asked_for.call.days if asked_for.counts else frozenset()
    else:
        year = agreement.program_year.year
        days = frozenset(
            days_between(contract_start(year), min(contract_start(year + 1), local_date(now).replace(day=1)))
        )
    return {day.replace(day=1) for day in days}


def case_file(
    agreement: Agreement, *, now: datetime, asked_for: Participation | None = None, own_time: bool = False
) -> dict[str, Any]:
    """The whole year, since an event's baseline days and obligated hours depend on the events before it."""
    year, site = agreement.program_year, agreement.site
    outcomes = [
        outcome
        for outcome in calculate([site.pk])
        if outcome.participation.agreement_id == agreement.pk
        and outcome.status != Status.CANCELLED
        and agreement.terms_on(start_date(outcome.participation.call))
    ]
    outcomes.sort(key=lambda outcome: outcome.participation.start)
    own_days = {day for outcome in outcomes for day in outcome.participation.call.days}
    days = _days_read(outcomes, own_days)
    case: dict[str, Any] = {
        "about": f"{site}, account {site.account_number}, agreement {agreement}, as of {local(now):%Y-%m-%d %H:%M %Z}. "
        "Cancelled events are left out. Check it with: lrportal settle_case FILE",
        "format": FORMAT,
        "edition": year.edition_code,
        "contract_year": year.year,
        "prices": {name: _exact(price) for name, price in asdict(agreement.prices).items()},
        "agreement": _agreement(agreement),
    }
    if year.demonstrated_on:
        case["demonstrated_on"] = str(year.demonstrated_on)
    if corrections := current_calendar().corrections:
        case["holidays"] = [_holiday(*each) for each in corrections]
    told = last_told([outcome.participation.pk for outcome in outcomes])
    case["events"] = [_event(each, own_days, asked_for, told.get(each.participation.pk)) for each in outcomes]
    if blocks := co_subscription_blocks(agreement, _months_to_bill(agreement, asked_for, now)):
        case |= {"co_subscription": blocks[0]} | ({"other_co_subscriptions": blocks[1:]} if blocks[1:] else {})
        for month in (date.fromisoformat(f"{month}-01") for block in blocks for month in block["months"]):
            days.update(days_between(month, next_month(month)))
    if own_time and not all(map(site.held_on, days)):
        days = set(filter(site.held_on, days))
        case["about"] = f"{SELLERS_DAYS} {case['about']}"
    case["meter"] = {"readings": list(_readings(site.pk, days))}
    if estimated := estimated_on([site.pk], days)[site.pk]:
        counts = ", ".join(f"{len(quarters)} on {day}" for day, quarters in sorted(estimated.items()))
        case["about"] = f"Some readings are estimates: {counts}. The usage download says which. {case['about']}"
    return case


def case_text(case: dict[str, Any]) -> str:
    """Indented for a reader, with each [start, value] pair on one line."""
    pair = re.compile(r'\[\n +("[-+:T0-9]+"),\n +("[-.0-9]+"|null)\n +\]')
    return pair.sub(r"[\1, \2]", json.dumps(case, indent=1)) + "\n"
