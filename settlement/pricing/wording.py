"""How prices, rates and riders are put into words."""

from calendar import month_abbr
from collections.abc import Iterator
from datetime import date
from itertools import takewhile

from enrollment.core import formats
from enrollment.tariff.calendar import DAY
from enrollment.tariff.editions import either
from enrollment.tariff.money import Exact, number, rounded
from settlement.rules.rates.documents import runs
from settlement.rules.rates.rate import ALL_HOURS, ALL_MONTHS, Charge, Days, Program, Rate, Unit
from settlement.rules.rates.riders import Rider

DAYS = {
    Days.ALL: "Every day",
    Days.WEEKDAYS: "Weekdays",
    Days.PEAK_DAYS: "Weekdays but July 4 and Labor Day",
    Days.WEEKENDS: "Weekends",
}
PROGRAMS = {
    Program.LOW_INCOME.value: "Customers certified for low-income assistance",
    Program.SENIOR.value: "Customers with the senior discount",
}


def per_kwh(price: Exact | None) -> str:
    """Five decimals, so that a column lines up. Bills use the exact price."""
    if price is None:
        return "—"
    shown = rounded(price, places=5)
    return f"{'−' if shown < 0 else ''}${abs(shown):,}"


def dates(starts: date, ends: date) -> str:
    if ends == date.max:
        return "No dates set" if starts == date.min else f"From {formats.day(starts)}"
    last = formats.day(ends - DAY)
    return f"Through {last}" if starts == date.min else f"{formats.day(starts)} to {last}"


def charge_applies(charge: Charge, rate: Rate) -> str:
    window, parts = charge.window, []
    earlier = list(takewhile(lambda other: other != window, rate.blocks(Unit.KWH))) if charge.unit is Unit.KWH else []
    if window.months != ALL_MONTHS:
        spans = (dict.fromkeys((month_abbr[first], month_abbr[last])) for first, last in runs(window.months))
        parts.append(", ".join("–".join(span) for span in spans))
    if window.days is not Days.ALL:
        parts.append(DAYS[window.days])
    if window.hours != ALL_HOURS:
        parts.append(", ".join(f"{first:02}:00–{last + 1:02}:00" for first, last in runs(window.hours)))
    elif any(other.months & window.months for other in earlier):
        parts.append("All other hours")
    if charge.above:
        parts.append(f"Above {number(charge.above)} {charge.unit} a month")
    return " · ".join(parts) or "At any time"


def rider_exemptions(rider: Rider) -> Iterator[str]:
    yield from (PROGRAMS[program] for program in rider.exempt_programs)
    levels = either(f"SL{level}" for level in rider.exempt_levels) if rider.exempt_levels else ""
    if rider.exempt_classes or levels:
        classes = either(rider.exempt_classes) if rider.exempt_classes else "Any class"
        yield f"{classes} at {levels}" if levels else classes
