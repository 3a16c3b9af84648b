"""Hourly series, and Flex Price's six periods (sheets 34.01–34.02)."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from enrollment.tariff.calendar import DAY, HOUR, local, midnight, next_month

# Keyed by the hour's start in UTC. An hour with no value is absent.
Hourly = Mapping[datetime, Decimal | Fraction]

T = TypeVar("T")

PERIOD_HOURS = 4
PERIODS = 6


def hours(start: datetime, end: datetime) -> list[datetime]:
    """The start of every clock hour that overlaps this time."""
    first = start.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
    return [first + HOUR * index for index in range(-((first - end) // HOUR))]


def hours_of_day(day: date) -> list[datetime]:
    return hours(midnight(day), midnight(day + DAY))


def hours_of_month(month: date) -> list[datetime]:
    return hours(midnight(month), midnight(next_month(month)))


def period_of(hour: datetime) -> int:
    """1 to 6. The first runs from 23:00 to 03:00."""
    return (local(hour).hour + 1) // PERIOD_HOURS % PERIODS + 1


def hours_of_period(hour: datetime) -> list[datetime]:
    """The period that holds this hour: four hours, or three or five when the clocks change."""
    near = hours(hour - HOUR * PERIOD_HOURS, hour + HOUR * (PERIOD_HOURS + 1))
    return [other for other in near if period_of(other) == period_of(hour)]


def by_wall_clock(values: Sequence[T], source: date, target: date) -> list[T]:
    """One day's hourly values laid on another. Reading: an hour that the source skipped takes the hour before."""
    if len(values) == len(wanted := hours_of_day(target)) != 24:
        return list(values)
    known: dict[int, T] = {}
    for hour, value in zip(hours_of_day(source), values, strict=True):
        known.setdefault(local(hour).hour, value)
    return [known[wall if (wall := local(hour).hour) in known else wall - 1] for hour in wanted]
