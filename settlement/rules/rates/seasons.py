"""Billing months, and the two seasons of sheets 3.60, 34.01 and 50.82."""

from datetime import date

SUMMER = (6, 7, 8, 9, 10)
WINTER = (11, 12, 1, 2, 3, 4, 5)


def is_summer(day: date) -> bool:
    return day.month in SUMMER


def next_season(day: date) -> date:
    """The first day of the season after this day's."""
    starts = (date(year, season[0], 1) for year in (day.year, day.year + 1) for season in (SUMMER, WINTER))
    return next(start for start in starts if start > day)


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)


def months_from(first: date, count: int) -> list[date]:
    return [add_months(first, offset) for offset in range(count)]


def months_between(first: date, end: date) -> list[date]:
    """From the month of `first` up to, but not including, the month of `end`."""
    return months_from(first, (end.year - first.year) * 12 + end.month - first.month)
