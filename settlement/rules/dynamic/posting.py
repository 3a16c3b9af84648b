"""When a day's prices are due, and how they may change (sheets 33.01 and 34.01)."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal

from enrollment.tariff.calendar import CENTRAL, DAY, HOUR, local
from enrollment.tariff.money import unit_price
from settlement.rules.dynamic.hours import hours_of_day

REMINDER = 2 * HOUR  # How long before the deadline staff hear of a missing day.


def posting_deadline(day: date) -> datetime:
    return datetime.combine(day - DAY, time(18), CENTRAL).astimezone(UTC)


def fall_back_time(day: date) -> datetime:
    return datetime.combine(day - DAY, time(19), CENTRAL).astimezone(UTC)


def falls_back(day: date, day_before_posted_at: datetime, now: datetime) -> bool:
    """For a day with no prices. Reading: prices that were loaded later, as history, are never carried forward."""
    return day_before_posted_at <= fall_back_time(day) < now


def change_obstacles(day: date, posted: Sequence[Decimal], new: Sequence[Decimal], now: datetime) -> Iterator[str]:
    """After the deadline, an hour's cost may be lowered but not raised."""
    raised = [change for change in zip(hours_of_day(day), posted, new, strict=True) if change[2] > change[1]]
    if raised and now > posting_deadline(day):
        hour, before, after = raised[0]
        yield (
            f"Since 18:00 the day before, the prices for {day:%B %d, %Y} may be lowered but not raised. This would "
            f"raise {len(raised)} of them, first at {local(hour):%H:%M %Z}: "
            f"{unit_price(before)} to {unit_price(after)} per kWh."
        )
