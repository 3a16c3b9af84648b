"""How dates, times and rounded figures are written, on pages and in messages. Times carry their zone."""

from datetime import date, datetime
from fractions import Fraction

from enrollment.tariff.calendar import local
from enrollment.tariff.money import Exact, number, rounded


def about(load: Exact) -> str:
    """A load for reading: whole, or to one decimal under 10."""
    return number(load, 0 if abs(rounded(load, places=1)) >= 10 else 1)


def _whole_dollars(amount: Exact) -> str:
    whole = int(rounded(amount, places=0))
    return f"{'−' if whole < 0 else ''}${abs(whole):,}"


def short_dollars(amount: Exact) -> str:
    """To fit under a bar of a small chart: $3,573, $258k, $1.26M."""
    size = abs(exact := Fraction(amount))
    if size >= 999_500:
        return f"{'−' if exact < 0 else ''}${number(size / 10**6, 2)}M"
    return _whole_dollars(exact) if size < 100_000 else f"{_whole_dollars(exact / 1000)}k"


def about_dollars(estimate: Exact) -> str:
    """An estimate for reading: three figures at most, and no cents."""
    unit = 10 ** max(len(str(abs(int(estimate)))) - 3, 0)
    return _whole_dollars(rounded(estimate, Fraction(1, unit), places=0) * unit)


def day(value: date) -> str:
    value = local(value) if isinstance(value, datetime) else value
    return f"{value:%b} {value.day}, {value.year}"


def month(value: date) -> str:
    return f"{value:%B %Y}"


def wall_time(moment: datetime) -> str:
    wall = local(moment)
    return f"{wall.hour % 12 or 12}:{wall:%M %p}"


def when(moment: datetime) -> str:
    return f"{day(moment)}, {wall_time(moment)} {local(moment):%Z}"


def hours(start: datetime, end: datetime) -> str:
    """2:00–6:00 PM CDT, naming the half of the day and the zone twice only where they change."""
    first, zone = wall_time(start), f"{local(start):%Z}"
    last = f"{wall_time(end)} {local(end):%Z}"
    if not last.endswith(zone):
        first += f" {zone}"
    elif first[-2:] == wall_time(end)[-2:] and local(start).date() == local(end).date():
        first = first[:-3]
    return f"{first}–{last}"


def period(start: datetime, end: datetime) -> str:
    if local(start).date() != local(end).date():
        return f"{local(start):%a}, {when(start)} to {local(end):%a}, {when(end)}"
    return f"{local(start):%a}, {day(start)}, {hours(start, end)}"


def brief(times: str) -> str:
    """2-6PM for 2:00–6:00 PM, where every character counts."""
    return times.replace(":00", "").replace(" AM", "AM").replace(" PM", "PM").replace("–", "-")
