"""The Best Bill provision (sheets 3.60, 33.04 and 34.04)."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import groupby

from enrollment.tariff.money import ZERO, dollars
from settlement.rules.rates.engine import Line
from settlement.rules.rates.seasons import months_from, next_season

FIRST_YEAR_MONTHS = 12


def first_year(starts: date) -> list[date]:
    return months_from(starts, FIRST_YEAR_MONTHS)


def first_year_seasons(starts: date, ends: date | None) -> list[list[date]]:
    """Readings: DAP has FP's seasons, and one that the year's end or a departure cuts short is compared there."""
    months = [month for month in first_year(starts) if ends is None or month < ends]
    return [list(season) for _, season in groupby(months, next_season)]


def best_bill(paid: Iterable[Decimal], previous_tariff: Iterable[Decimal]) -> Line:
    """What was paid above the previous tariff's bills for the actual use comes back as a credit."""
    now, before = sum(paid, ZERO), sum(previous_tariff, ZERO)
    working = f"{dollars(now)} billed, against {dollars(before)} on the previous tariff"
    return Line("Best Bill credit", min(before - now, Decimal("0.00")), working)
