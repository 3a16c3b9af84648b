"""What a customer has earned in the latest season, cheaply enough for the home page."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from enrollment.tariff.calendar import contract_start, contract_year_of, local_date, midnight
from enrollment.tariff.money import ZERO
from settlement.events.models import Participation, charge_due
from settlement.ledger.amounts import SUBSCRIPTION, from_cents
from settlement.ledger.models import Line
from settlement.pricing.event_results import billed_events, results_of
from settlement.rules.dynamic.events import may_change_tariff


@dataclass
class Earnings:
    """The same figure as the season report's."""

    year: int
    subscription: Decimal = ZERO
    performance: Decimal = ZERO
    buy_through: Decimal = ZERO
    subscribed_through: date | None = None

    @property
    def total(self) -> Decimal:
        return self.subscription + self.performance - self.buy_through


def latest_earnings(path: str, ids: Iterable[Any], today: date) -> Earnings | None:
    """This contract year's, or last year's until this one has any. `path` is "site" or "site__company"."""
    since, theirs = contract_year_of(today) - 1, {f"{path}__in": ids}
    years = {year: Earnings(year) for year in (since, since + 1)}
    found = set()
    lines = Line.objects.filter(kind=SUBSCRIPTION, season__in=years, **theirs).order_by("day")
    for day, cents in lines.values_list("day", "cents"):
        found.add(day.year)
        years[day.year].subscription += from_cents(cents)
        years[day.year].subscribed_through = day
    parts = Participation.objects.filter(start__gte=midnight(contract_start(since)), **theirs)
    rows = parts.order_by().values_list("start", "end", "status", "performance_credit", "buy_through_charge", "hold")
    any_on_bill = False
    for start, end, status, credit, charge, hold in rows:
        any_on_bill |= status == Participation.Status.CO_SUBSCRIBED or may_change_tariff(start, end)
        if credit is not None and (earnings := years.get(contract_year_of(local_date(start)))):
            found.add(earnings.year)
            earnings.performance += credit
            earnings.buy_through += charge_due(charge, hold) or ZERO
    billed = billed_events(parts) if any_on_bill else []
    for event, result in zip(billed, results_of(billed).values(), strict=True):
        if result and (earnings := years.get(contract_year_of(local_date(event.called.start)))):
            found.add(earnings.year)
            earnings.performance += result.credit
            earnings.buy_through += result.charge
    return years[max(found)] if found else None
