"""The base line that a month is billed against: the CBL itself, or Flex Price's SCBL (sheet 34.02)."""

from collections import defaultdict
from datetime import date, datetime
from fractions import Fraction

from enrollment.tariff.calendar import SATURDAY, local
from settlement.rules.dynamic.hours import Hourly, hours_of_month, period_of
from settlement.rules.dynamic.tariffs import PriceTariff


def is_weekend(hour: datetime) -> bool:
    """Reading: an hour's own date decides its month and day type, and a holiday on a weekday is a weekday."""
    return local(hour).weekday() >= SATURDAY


def billed_base_line(tariff: PriceTariff, cbl: Hourly, month: date) -> dict[datetime, Fraction]:
    """kWh for each hour of the month. A mean that lacks any of its hours is absent."""
    if not tariff.by_period:
        return {hour: Fraction(cbl[hour]) for hour in hours_of_month(month) if hour in cbl}
    groups: dict[object, list[datetime]] = defaultdict(list)
    for hour in hours_of_month(month):
        groups[is_weekend(hour), period_of(hour)].append(hour)
    billed: dict[datetime, Fraction] = {}
    for group in groups.values():
        if all(hour in cbl for hour in group):
            billed |= dict.fromkeys(group, sum(Fraction(cbl[hour]) for hour in group) / Fraction(len(group)))
    return billed
