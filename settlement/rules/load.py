"""A site's readings: for each Central-time day, whole milliwatt-hours by quarter hour."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import lru_cache

from enrollment.tariff.calendar import CENTRAL, DAY, QUARTER, local_date, midnight

MISSING = -(2**63)
KWH_PER_MILLIWATT_HOUR = Decimal("1e-6")

# A day has 96 values in elapsed order, or 92 or 100 when the clocks change. A day with no readings may be absent.
Load = Mapping[date, Sequence[int]]


def kwh(milliwatt_hours: int) -> Decimal:
    return milliwatt_hours * KWH_PER_MILLIWATT_HOUR


def quarter_kw(milliwatt_hours: int) -> Decimal:
    """The mean demand over a quarter hour."""
    return kwh(milliwatt_hours) * 4


def quarters(start: datetime, end: datetime) -> Iterator[datetime]:
    first = start.astimezone(UTC)
    return (first + QUARTER * index for index in range((end - first) // QUARTER))


def quarters_in(day: date) -> int:
    return (midnight(day + DAY) - midnight(day)) // QUARTER


def slot(moment: datetime) -> tuple[date, int]:
    """The day and the position in it of the quarter hour that starts at this moment."""
    day = local_date(moment)
    return day, (moment - midnight(day)) // QUARTER


@lru_cache(maxsize=16384)
def wall_slot(day: date, wall: time) -> int | None:
    """The position of a wall-clock time: its first occurrence if it repeats, None if the clocks skip it."""
    moment = datetime.combine(day, wall.replace(fold=0), CENTRAL).astimezone(UTC)
    return slot(moment)[1] if moment.astimezone(CENTRAL).time() == wall else None


def reading(load: Load, moment: datetime) -> int | None:
    day, position = slot(moment)
    values = load.get(day)
    return None if values is None or values[position] == MISSING else values[position]
