"""When an event may be called, and how it counts toward the hour limit (sheets 51.33, 51.36 and 75.6)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from enrollment.tariff.calendar import DAY, HOUR, QUARTER, contract_start, local, local_date, midnight
from enrollment.tariff.editions import Edition, notice_label
from enrollment.tariff.money import number, unit_price
from settlement.rules.load import quarters, slot

REST_BETWEEN_STARTS = timedelta(hours=24)
LONGEST_OVERRUN = DAY * 7  # Not the tariff's: it bounds an event of March 31 under an edition with no longest event.


@dataclass(frozen=True)
class Call:
    """An event as it applies to one site. Times are held in UTC, so that lengths are elapsed time."""

    start: datetime
    end: datetime
    price_per_kwh: Decimal
    by_quarter: bool = False
    told_price_per_kwh: Decimal | None = None  # Where the price was corrected without the site's notice.

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", self.start.astimezone(UTC))
        object.__setattr__(self, "end", self.end.astimezone(UTC))

    @property
    def credit_price(self) -> Decimal:
        """Reading: a site that had no notice of a corrected price earns the higher of the two, and pays the lower."""
        told = self.told_price_per_kwh
        return self.price_per_kwh if told is None else max(self.price_per_kwh, told)

    @property
    def charge_price(self) -> Decimal:
        told = self.told_price_per_kwh
        return self.price_per_kwh if told is None else min(self.price_per_kwh, told)

    @cached_property
    def quarters(self) -> tuple[datetime, ...]:
        return tuple(quarters(self.start, self.end))

    @cached_property
    def slots(self) -> tuple[tuple[date, int], ...]:
        return tuple(map(slot, self.quarters))

    @cached_property
    def days(self) -> frozenset[date]:
        return frozenset(day for day, _ in self.slots)

    @cached_property
    def hours(self) -> Decimal:
        return Decimal((self.end - self.start) // QUARTER) / 4


def is_on_a_quarter(moment: datetime) -> bool:
    return not (moment - datetime(2000, 1, 1, tzinfo=UTC)) % QUARTER


def _is_in_year(call: Call, contract_year: int) -> bool:
    """Reading: an event that starts on March 31 may run past midnight, and belongs wholly to the year of its start."""
    first, following = contract_start(contract_year), contract_start(contract_year + 1)
    overrun = LONGEST_OVERRUN if midnight(following - DAY) <= call.start < midnight(following) else timedelta(0)
    return midnight(first) <= call.start and call.end <= midnight(following) + overrun


def call_obstacles(
    call: Call, edition: Edition, contract_year: int, minimum_per_kwh: Decimal, *, released_early: bool = False
) -> Iterator[str]:
    length = call.end - call.start
    if not (is_on_a_quarter(call.start) and is_on_a_quarter(call.end)):
        yield "An event starts and ends on a quarter hour."
    elif length <= timedelta(0):
        yield "An event ends after it starts."
    elif length < HOUR * edition.shortest_event_hours and not released_early:
        least = edition.shortest_event_hours
        yield f"An event lasts at least {least} hours; this one is too short at {number(call.hours)}."
    elif edition.longest_event_hours and length > HOUR * edition.longest_event_hours:
        yield (
            f"Under {edition.code} an event lasts at most {edition.longest_event_hours} hours; "
            f"this one is too long at {number(call.hours)}."
        )
    if not _is_in_year(call, contract_year):
        yield (
            f"The event must lie inside the contract year, April 1, {contract_year} to March 31, {contract_year + 1}, "
            "though one that starts on March 31 may run past midnight."
        )
    if call.price_per_kwh < minimum_per_kwh:
        yield f"The price must be at least the year's minimum of {unit_price(minimum_per_kwh)} per kWh."


def demonstration_obstacles(day: date, edition: Edition, contract_year: int) -> Iterator[str]:
    days = edition.demonstration_days
    if days and not contract_start(contract_year) <= day < contract_start(contract_year) + DAY * days:
        yield f"Under {edition.code} a demonstration falls in the first {days} days of the contract year."


def notice_deadline(start: datetime, notice_minutes: int) -> datetime:
    return start.astimezone(UTC) - timedelta(minutes=notice_minutes)


def notice_obstacles(start: datetime, notice_minutes: int, now: datetime) -> Iterator[str]:
    """Reading: an extension or an earlier start needs the notice again; `start` is then that of the added time."""
    if now > notice_deadline(start, notice_minutes):
        yield f"Too little notice: the site needs {notice_label(notice_minutes)}."


def spacing_obstacles(call: Call, others: Iterable[Call]) -> Iterator[str]:
    """One event in 24 hours. Reading: starts at least 24 hours apart, and no overlap."""
    for other in others:
        overlaps = call.start < other.end and other.start < call.end
        if overlaps or abs(call.start - other.start) < REST_BETWEEN_STARTS:
            yield f"One event in 24 hours: the site has another that starts {local(other.start):%b %d, %Y at %H:%M %Z}."


def hours_before(call: Call, others: Iterable[Call]) -> Decimal:
    """Event hours count in time order, whether settled yet or not."""
    return sum((other.hours for other in others if other.start < call.start), Decimal(0))


def obligated_quarters(call: Call, hours_used: Decimal, hour_limit: int) -> int:
    """How many of the event's first quarter hours fall inside the hour limit. The rest are voluntary."""
    return min(max(int((hour_limit - hours_used) * 4), 0), len(call.quarters))


class Duty(NamedTuple):
    """The load that a site must cut in an event, and in how many of its first quarter hours."""

    scl_kw: Decimal
    obligated_quarters: int


def owed(in_force: Duty, told: Duty | None) -> Duty:
    """Reading: a site never owes more load, or more time, than it was told."""
    if told is None:
        return in_force
    return Duty(min(in_force.scl_kw, told.scl_kw), min(in_force.obligated_quarters, told.obligated_quarters))


def may_be_told(in_force: Duty, told: Duty, start: datetime, notice_minutes: int, now: datetime) -> Duty:
    """The most that a notice sent now can ask. Reading: a higher SCL, or more owed time, needs the notice again."""

    def in_time(quarter: int) -> bool:
        return not any(notice_obstacles(start + QUARTER * quarter, notice_minutes, now))

    most_kw = in_force.scl_kw if in_time(0) else told.scl_kw
    most_quarters = in_force.obligated_quarters if in_time(told.obligated_quarters) else told.obligated_quarters
    return owed(in_force, Duty(most_kw, most_quarters))


def start_date(call: Call) -> date:
    """Reading: an event belongs to the day, and the month, in which it starts."""
    return local_date(call.start)
