"""A month's billing determinants."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction

from enrollment.tariff.calendar import HOUR, days_between, midnight, next_month
from settlement.rules.load import MISSING, Load, kwh, quarter_kw, quarters_in


@dataclass(frozen=True)
class Usage:
    """For each hour, keyed by its start: the energy, and the demand that a charge covering that hour would see."""

    month: date
    kwh: Mapping[datetime, Fraction]
    kw: Mapping[datetime, Fraction]
    missing_quarters: int = 0


def metered(load: Load, month: date) -> Usage:
    """Reading: demand is the largest quarter hour, with no ratchet and no power factor."""
    energy, demand, missing = {}, {}, 0
    for day in days_between(month, next_month(month)):
        values = load.get(day, ())
        missing += quarters_in(day) - len(values) + values.count(MISSING)
        for first in range(0, len(values), 4):
            if read := [value for value in values[first : first + 4] if value != MISSING]:
                hour = midnight(day) + HOUR * (first // 4)
                energy[hour], demand[hour] = Fraction(kwh(sum(read))), Fraction(quarter_kw(max(read)))
    return Usage(month, energy, demand, missing)
