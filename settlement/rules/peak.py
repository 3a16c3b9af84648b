"""The on-peak maximum, which decides eligibility and bounds the SCL."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from enrollment.tariff.calendar import QUARTER, Calendar, midnight
from enrollment.tariff.editions import Edition
from settlement.rules.load import MISSING, Load, quarter_kw


@dataclass(frozen=True)
class MeasuredPeak:
    kw: Decimal
    at: datetime
    quarters_read: int
    quarters_due: int


def on_peak_maximum(load: Load, edition: Edition, contract_year: int, calendar: Calendar) -> MeasuredPeak | None:
    """Reading: four times the largest 15-minute kWh in the on-peak period of the year before."""
    days = calendar.on_peak_days(contract_year - 1)
    first, end = edition.on_peak_hours.start * 4, edition.on_peak_hours.stop * 4  # Summer days all have 24 hours.
    read, largest, at = 0, MISSING, None
    for day in days:
        values = load.get(day, ())[first:end]
        read += len(values) - values.count(MISSING)
        if (high := max(values, default=MISSING)) > largest:
            largest, at = high, midnight(day) + QUARTER * (first + values.index(high))
    return None if at is None else MeasuredPeak(quarter_kw(largest), at, read, len(days) * (end - first))
