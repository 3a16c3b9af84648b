"""Live figures, and how they become a mean for each quarter hour."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from enrollment.tariff.calendar import DAY, HOUR, QUARTER
from enrollment.tariff.money import rounded
from settlement.rules.load import quarter_kw

LARGEST_KW, FINEST_KW = 1_000_000, Decimal("1e-6")
SECOND = timedelta(seconds=1)
OLDEST, LONGEST, CLOCK_ERROR = DAY, HOUR, timedelta(minutes=5)
FRESH_FOR = timedelta(minutes=30)  # A quarter-hour meter may miss one report.
RUN_UP = HOUR  # The load is part of an event from this long before its start.
MINUTES_KEPT, QUARTERS_KEPT = HOUR, DAY * 2


class Figure(NamedTuple):
    """The demand at a moment, or its mean from `at` up to `until`."""

    at: datetime
    kw: Decimal
    until: datetime | None = None

    def obstacle(self, now: datetime) -> str:
        if not self.kw.is_finite() or self.kw.copy_abs() >= LARGEST_KW:
            return f"A load is under {LARGEST_KW:,} kW."
        if self.until and not timedelta(0) <= self.until - self.at <= LONGEST:
            return "A figure covers an hour at most."
        if self.at < now - OLDEST:
            return "Live load is at most 24 hours old."
        if self.at > now + CLOCK_ERROR or (self.until and self.until > now + CLOCK_ERROR + QUARTER):
            return "A figure cannot be of the future. Check the clock and its time zone."
        return ""

    def as_of(self, now: datetime) -> datetime:
        return min(max(self.until - SECOND, self.at) if self.until else self.at, now)

    @property
    def measured_kw(self) -> Decimal:
        return self.kw.quantize(FINEST_KW)


class Load(NamedTuple):
    """A site's latest figure."""

    kw: Decimal
    at: datetime
    source: str

    def is_fresh(self, now: datetime) -> bool:
        return now - FRESH_FOR <= self.at <= now + CLOCK_ERROR


def quarter_use(kw: Decimal) -> int:
    """The milliwatt-hours that this demand uses in a quarter hour."""
    return int(rounded(kw / quarter_kw(1), places=0))


def minute_of(moment: datetime) -> int:
    return int(moment.timestamp()) // 60


def by_minute(figures: Iterable[Figure], now: datetime) -> dict[str, int]:
    """The latest figure of a minute stands for it, so one that is sent twice counts once."""
    minutes: dict[str, int] = {}
    for figure in sorted(figures, key=lambda each: each.at):
        first = minute_of(figure.at if figure.until else figure.as_of(now))
        stop = max(minute_of(figure.until) if figure.until else first, first + 1)
        minutes |= dict.fromkeys(map(str, range(first, stop)), quarter_use(figure.measured_kw))
    return minutes


def quarter_means(minutes: Mapping[str, int], changed: Iterable[str]) -> dict[str, int]:
    """A figure holds until the next one. A quarter hour's first also stands for the minutes before it."""
    means = {}
    for start in {int(minute) // 15 * 15 for minute in changed}:
        figures = [minutes.get(str(minute)) for minute in range(start, start + 15)]
        held, total = next(each for each in figures if each is not None), 0
        for figure in figures:
            held = held if figure is None else figure
            total += held
        means[str(start)] = int(rounded(Fraction(total, 15), places=0))
    return means


def since(values: Mapping[str, int], moment: datetime) -> dict[str, int]:
    first = minute_of(moment) // 15 * 15
    return {minute: value for minute, value in values.items() if int(minute) >= first}
