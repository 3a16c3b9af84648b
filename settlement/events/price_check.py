"""The warning for an event's price that may be a slip of the hand."""

from decimal import Decimal
from statistics import median_low

from enrollment.agreements.models import ProgramYear
from enrollment.tariff.money import number, unit_price
from settlement.events.models import Event

RECENT_EVENTS, FAR_TIMES = 5, 3
FAR_TIMES_MINIMUM = 5  # Before there is any event to go by.


def price_warning(year: ProgramYear, price: Decimal, *, apart_from: Event | None = None) -> str:
    events = Event.objects.filter(program_year__state=year.state, cancelled_at=None)
    events = events.exclude(pk=apart_from.pk) if apart_from else events
    if recent := list(events.values_list("price_per_kwh", flat=True)[:RECENT_EVENTS]):
        usual, far, of = median_low(recent), FAR_TIMES, "the usual price of recent events"
    else:
        usual, far, of = year.minimum_per_kwh, FAR_TIMES_MINIMUM, "the year's minimum"
    if price >= usual * far:
        how, check = (
            f"{number(price / usual, 1)} times",
            "Check the decimal point, and that you did not type cents as dollars.",
        )
    elif price * far <= usual:
        how, check = "far below", "Check the decimal point."
    else:
        return ""
    return f"{unit_price(price)} per kWh is {how} {of}, {unit_price(usual)}. {check}"
