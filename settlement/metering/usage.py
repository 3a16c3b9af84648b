"""A site's use over a period, summed up for its usage page."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from enrollment.tariff.calendar import QUARTER, days_between, midnight
from enrollment.tariff.money import ZERO
from settlement.metering.store import Estimated
from settlement.rules.load import MISSING, Load, kwh, quarter_kw, quarters_in


@dataclass(frozen=True)
class Use:
    """One day, or a run of days. With no readings, its energy and demand are unknown, not zero."""

    first: date
    last: date
    read: int
    due: int
    kwh: Decimal | None = None
    max_kw: Decimal | None = None
    max_at: datetime | None = None
    estimated: int = 0  # Of those read.

    @property
    def share_read(self) -> Fraction:
        return share(self.read, self.due)

    @property
    def missing(self) -> int:
        return self.due - self.read


def share(read: int, due: int) -> Fraction:
    """Rounded down to a tenth of a percent, so that a period with a gap never shows as 100%."""
    return Fraction(read * 1000 // due, 1000) if due else Fraction(0)


def daily(load: Load, first: date, end: date, estimated: Estimated | None = None) -> Iterator[Use]:
    for day in days_between(first, end):
        values = load.get(day, ())
        if read := [value for value in values if value != MISSING]:
            high = max(read)
            at = midnight(day) + QUARTER * values.index(high)
            estimates = len(estimated.get(day, ())) if estimated else 0
            yield Use(day, day, len(read), len(values), kwh(sum(read)), quarter_kw(high), at, estimates)
        else:
            yield Use(day, day, 0, quarters_in(day))


def total(uses: Iterable[Use]) -> Use:
    uses = list(uses)
    span = uses[0].first, uses[-1].last, sum(use.read for use in uses), sum(use.due for use in uses)
    if not (known := [use for use in uses if use.read]):
        return Use(*span)
    highest = max(known, key=lambda use: use.max_kw or 0)
    energy, estimated = sum((use.kwh or ZERO for use in known), ZERO), sum(use.estimated for use in known)
    return Use(*span, energy, highest.max_kw, highest.max_at, estimated)


def monthly(days: Iterable[Use]) -> list[Use]:
    return [total(month) for _, month in groupby(days, lambda use: use.first.replace(day=1))]


def gaps(load: Load, first: date, end: date) -> list[tuple[datetime, datetime]]:
    found: list[tuple[datetime, datetime]] = []
    for day in days_between(first, end):
        start = midnight(day)
        for missing, run in groupby(load.get(day) or [MISSING] * quarters_in(day), MISSING.__eq__):
            stop = start + QUARTER * len(list(run))
            if missing:
                found.append((found.pop()[0] if found and found[-1][1] == start else start, stop))
            start = stop
    return found
