"""Central time, contract years, holidays and work days. A period includes its start and excludes its end."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

CENTRAL = ZoneInfo("America/Chicago")
DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
QUARTER = timedelta(minutes=15)
SUMMER_MONTHS = (6, 7, 8, 9)
MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6
INDEPENDENCE_DAY, LABOR_DAY = "Independence Day", "Labor Day"


def local(moment: datetime) -> datetime:
    """For reading the wall clock only: Python adds and compares times in one zone without their offsets."""
    return moment.astimezone(CENTRAL)


def local_date(moment: datetime) -> date:
    return local(moment).date()


def midnight(day: date) -> datetime:
    """The instant, in UTC, at which a Central-time day begins."""
    return datetime.combine(day, time(), CENTRAL).astimezone(UTC)


def days_between(first: date, end: date) -> Iterator[date]:
    return (first + DAY * offset for offset in range((end - first).days))


def next_month(day: date) -> date:
    return (day.replace(day=1) + DAY * 31).replace(day=1)


def contract_start(year: int) -> date:
    return date(year, 4, 1)


def effective_date(year: int, accepted_on: date) -> date:
    """Reading: April 1 or the day of acceptance, whichever is later. A site that cannot be called earns nothing."""
    return max(contract_start(year), accepted_on)


def contract_year_of(day: date) -> int:
    return day.year if day >= contract_start(day.year) else day.year - 1


def window_start(year: int) -> date:
    """The enrollment window opens on this day and closes when the contract year starts."""
    return date(year, 1, 1)


def summer(year: int) -> tuple[date, date]:
    return date(year, SUMMER_MONTHS[0], 1), next_month(date(year, SUMMER_MONTHS[-1], 1))


def _first(weekday: int, on_or_after: date) -> date:
    return on_or_after + DAY * ((weekday - on_or_after.weekday()) % 7)


def _observed(day: date) -> date:
    """Reading: a Saturday holiday is observed on Friday, a Sunday one on Monday."""
    return day + DAY * {SATURDAY: -1, SUNDAY: 1}.get(day.weekday(), 0)


def standard_holidays(year: int) -> dict[str, date]:
    """The observed holidays of sheet 51.34. New Year's Day can fall in the year before."""
    thanksgiving = _first(THURSDAY, date(year, 11, 22))
    christmas = _observed(date(year, 12, 25))
    return {
        "New Year's Day": _observed(date(year, 1, 1)),
        "Martin Luther King Day": _first(MONDAY, date(year, 1, 15)),
        "Presidents Day": _first(MONDAY, date(year, 2, 15)),
        "Memorial Day": _first(MONDAY, date(year, 5, 25)),
        INDEPENDENCE_DAY: _observed(date(year, 7, 4)),
        LABOR_DAY: _first(MONDAY, date(year, 9, 1)),
        "Veterans Day": _observed(date(year, 11, 11)),
        "Thanksgiving": thanksgiving,
        "Thanksgiving Friday": thanksgiving + DAY,
        # Reading: the last weekday before the observed Christmas.
        "Christmas Eve": christmas - DAY * (3 if christmas.weekday() == MONDAY else 1),
        "Christmas": christmas,
    }


@dataclass(frozen=True)
class Calendar:
    """The tariff's calendar, with staff's corrections as (year, holiday, date). One with no date is dropped."""

    corrections: tuple[tuple[int, str, date | None], ...] = ()

    def holidays(self, year: int) -> dict[str, date]:
        listed = standard_holidays(year) | {name: day for of, name, day in self.corrections if of == year}
        return {name: day for name, day in listed.items() if day}

    def day_off(self, day: date) -> str | None:
        """The weekend day's or the holiday's name, or None for a work day."""
        if day.weekday() >= SATURDAY:
            return "Saturday" if day.weekday() == SATURDAY else "Sunday"
        return _holidays_near(self, day.year).get(day)

    def is_on_peak_day(self, day: date) -> bool:
        if day.month not in SUMMER_MONTHS or day.weekday() >= SATURDAY:
            return False
        return self.day_off(day) not in (INDEPENDENCE_DAY, LABOR_DAY)

    def on_peak_days(self, year: int) -> list[date]:
        return list(_on_peak_days(self, year))


@lru_cache(maxsize=256)
def _on_peak_days(calendar: Calendar, year: int) -> tuple[date, ...]:
    return tuple(day for day in days_between(*summer(year)) if calendar.is_on_peak_day(day))


@lru_cache(maxsize=256)
def _holidays_near(calendar: Calendar, year: int) -> dict[date, str]:
    return {day: name for near in (year - 1, year, year + 1) for name, day in calendar.holidays(near).items()}
