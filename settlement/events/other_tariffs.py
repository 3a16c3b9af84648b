"""The one seam through which events ask about sites on Day-Ahead Pricing or Flex Price."""

from collections.abc import Mapping

from enrollment.tariff.money import ZERO
from settlement.events.models import Participation
from settlement.pricing.event_results import bill_results, days_on_bill, price_year
from settlement.rules.dynamic.events import BillResult, EventResult

__all__ = ["BillResults", "bill_results", "days_on_bill", "price_year", "whole_result"]

BillResults = Mapping[int, BillResult | None]


def whole_result(part: Participation, on_bill: BillResults) -> EventResult | None:
    """What an event gave the site, against its baseline and on its bill together. None while either waits."""
    billed = on_bill.get(part.pk)
    if part.status == Participation.Status.CO_SUBSCRIBED:
        return billed
    if part.performance_credit is None or (billed is None and part.pk in on_bill):
        return None
    own = EventResult(part.reduction_kwh or ZERO, part.performance_credit, part.charge_due or ZERO)
    return own + billed if billed else own
