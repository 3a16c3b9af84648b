"""The dollars of the quarter hours that have a figure, from the functions that will settle them."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from enrollment.tariff.money import ZERO
from settlement.events.models import Participation
from settlement.live.briefs import Brief, OnBill
from settlement.pricing.billing import curtailment
from settlement.rules.baseline import Measurement
from settlement.rules.dynamic.energy import priced_parts
from settlement.rules.dynamic.events import EventResult, bill_result
from settlement.rules.dynamic.hours import hours
from settlement.rules.event import settle
from settlement.rules.load import MISSING, quarters_in

Used = Sequence[int | None]  # Milliwatt-hours in each quarter hour of the event.


def estimate(part: Participation, measured: Measurement | None, brief: Brief, used: Used) -> EventResult | None:
    """None with no figure, or with no baseline to set one against."""
    if all(value is None for value in used):
        return None
    result = _on_the_bill(part, brief.on_bill, used) if brief.on_bill else EventResult(ZERO, ZERO, ZERO)
    if brief.on_bill and len(brief.on_bill.quarters) == len(used):
        return result
    settled = measured and settle(
        part.call,
        replace(measured, actual=tuple(used)),
        scl_kw=part.scl_kw,
        obligated_quarters=part.obligated_quarters,
        energy_laf=part.agreement.energy_laf,
        edition=part.agreement.edition,
        calendar=brief.calendar,
        so_far=True,
    )
    if not settled:
        return None
    charge = ZERO if part.hold == Participation.Hold.WAIVED else settled.buy_through_charge  # A held one is at risk.
    return result + EventResult(settled.reduction_kwh, settled.performance_credit, charge)


def _on_the_bill(part: Participation, on_bill: OnBill, used: Used) -> EventResult:
    """Only use above the base line in voluntary time takes the ordinary price. Without that price it is left out."""
    call, load = part.call, {day: [MISSING] * quarters_in(day) for day in on_bill.days}
    for place in on_bill.quarters:
        (day, position), value = call.slots[place], used[place]
        load[day][position] = MISSING if value is None else value
    wanted = hours(call.start, call.end)
    prices = {hour: on_bill.prices.get(hour, Fraction(0)) for hour in wanted}
    return bill_result(priced_parts(wanted, load, on_bill.base_line, prices, [curtailment(part)], so_far=True)[0])
