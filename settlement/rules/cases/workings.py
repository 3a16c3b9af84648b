"""A case's outcome as text for a person, with each formula's numbers in it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from enrollment.tariff.calendar import local
from enrollment.tariff.money import Exact, dollars, number, rounded, unit_price
from settlement.rules.cases.outcome import EventOutcome, Outcome, Status
from settlement.rules.dynamic.energy import EnergyCharge, Kind, total

NO_FIGURES = {
    Status.VOID: "Void: no credit, no charge and no hours.",
    Status.CO_SUBSCRIBED: "Co-subscribed: it settles in the month's energy charge.",
}


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    lines = [heads, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  " + "  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True))


def _kwh(value: Exact) -> str:
    return f"{rounded(value, places=3):,}"


def _span(start: datetime, end: datetime) -> str:
    return f"{local(start):%b %d %H:%M %Z}–{local(end):%H:%M}"


def _peak(outcome: Outcome) -> str:
    case = outcome.case
    if case.peak_kw is None:
        return "On-peak maximum: no measured history"
    source = "as given"
    if peak := case.measured_peak:
        read = f"{peak.quarters_read:,} of {peak.quarters_due:,} on-peak quarter hours read"
        source = f"measured {local(peak.at):%b %d, %Y at %H:%M %Z}; {read}"
    return f"On-peak maximum: {number(case.peak_kw)} kW ({source})"


def _event(position: int, outcome: EventOutcome) -> Iterator[str]:
    call, measured, settlement = outcome.event.call, outcome.measured, outcome.settlement
    yield (
        f"Event {position}: {local(call.start):%a %b %d, %Y %H:%M %Z}, {number(call.hours)} hours"
        f"{' (released early)' if call != outcome.event.called else ''} at {unit_price(call.price_per_kwh)} per kWh"
    )
    if outcome.event.told_scl_kw is not None:
        yield f"  The site was told to cut {number(outcome.event.told_scl_kw)} kW, and owes no more."
    if call.told_price_per_kwh is not None:
        yield f"  The site was told {unit_price(call.told_price_per_kwh)}: it earns the higher and pays the lower."
    if measured is None:
        yield f"  {NO_FIGURES[outcome.status]}"
        return
    if measured.on_bill:
        yield f"  {number(Decimal(len(measured.on_bill)) / 4)} of its hours settle in the energy charge instead."
    yield f"  Baseline days: {', '.join(map(str, measured.days)) or 'none'}"
    if adjustment := outcome.event.baseline_adjustment_kw:
        yield f"  Staff adjusted the baseline by {number(adjustment)} kW in each hour."
    if settlement is None:
        yield f"  Waiting for data. {' '.join(measured.waiting_for)}"
        return
    if measured.passed_over:
        yield f"  Passed over: {', '.join(f'{day} ({why})' for day, why in measured.passed_over)}"
    yield from _table(
        ("Time", "Baseline kWh", "Actual kWh", "Reduction kWh", "Due kWh", "Shortfall kWh"),
        (
            (
                _span(row.span.start, row.span.end),
                *map(_kwh, (row.baseline, row.actual, row.reduction)),
                _kwh(row.due) if row.span.obligated else "voluntary",
                _kwh(row.shortfall),
            )
            for row in settlement.rows
        ),
    )
    yield f"  Performance credit: {settlement.credit_formula}"
    yield f"  Buy-through charge: {'waived' if outcome.event.buy_through_waived else settlement.charge_formula}"
    yield f"  Net: {dollars(settlement.net)}"


def _energy_charge(charge: EnergyCharge) -> Iterator[str]:
    if charge.amount is None:
        yield f"  Waiting for data. {' '.join(charge.waiting_for)}"
        return
    ordinary = [part for part in charge.parts if part.kind is Kind.ORDINARY]
    if in_events := [part for part in charge.parts if part.kind is not Kind.ORDINARY]:
        yield from _table(
            ("Event time", "Kind", "Load kWh", "Base line kWh", "Price", "Amount"),
            (
                (
                    _span(part.start, part.end),
                    part.kind.value,
                    _kwh(part.load),
                    _kwh(part.base_line),
                    unit_price(part.price),
                    dollars(part.amount),
                )
                for part in in_events
            ),
        )
        yield f"  In events: {dollars(total(in_events))}"
    used, base_line = sum(part.load for part in ordinary), sum(part.base_line for part in ordinary)
    yield f"  Other hours: {_kwh(used)} kWh against a base line of {_kwh(base_line)} kWh: {dollars(total(ordinary))}"
    yield f"  Σ price × (load − base line), rounded once = {dollars(charge.amount)}"


def workings(outcome: Outcome) -> Iterator[str]:
    case = outcome.case
    yield f"{case.edition.code}, contract year {case.contract_year} ({case.edition.sheets})"
    yield from (f"Meter file: {warning}" for warning in case.meter_warnings)
    yield _peak(outcome)
    yield "\nSubscription credit"
    for part in outcome.subscription.months:
        yield f"  {part.month:%Y-%m}: {part.formula} = {dollars(part.amount)}"
    yield f"  Season: {dollars(outcome.subscription.total)}"
    for position, event in enumerate(outcome.events, 1):
        yield ""
        yield from _event(position, event)
    for charge in outcome.energy_charges:
        tariff = next(each.tariff for each in case.co_subscriptions if charge.month in each.months)
        yield f"\n{tariff.name} energy charge, {charge.month:%Y-%m}"
        yield from _energy_charge(charge)
