"""The prices and lengths that a state's events have really had."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from enrollment.agreements.models import ProgramYear
from settlement.events.models import Event
from settlement.rules.calling import Call

YEARS_BACK = 3


class PastEvent(NamedTuple):
    hours: Decimal
    price: Decimal


class PastPrices(NamedTuple):
    """`usual` is the middle event by what ignoring it would cost, and `costliest` the top one."""

    usual: PastEvent
    costliest: PastEvent


def past_events(year: ProgramYear, now: datetime) -> list[PastEvent]:
    """At no less than this year's minimum price, least costly first."""
    recent = Event.objects.filter(program_year__state=year.state, program_year__year__gte=year.year - YEARS_BACK)
    events = recent.filter(start__lte=now, cancelled_at=None)
    calls = (Call(*each) for each in events.values_list("start", "end", "price_per_kwh"))
    found = (PastEvent(call.hours, max(call.price_per_kwh, year.minimum_per_kwh)) for call in calls)
    return sorted(found, key=lambda event: event.hours * event.price)


def past_prices(year: ProgramYear, now: datetime) -> PastPrices | None:
    events = past_events(year, now)
    return PastPrices(events[len(events) // 2], events[-1]) if events else None
