"""Synthetic day-ahead prices, posted as the demo's date moves on."""

import math
from datetime import date, datetime
from decimal import Decimal
from random import Random

from django.db.models import Max

from enrollment.tariff.calendar import DAY, days_between, local, local_date
from settlement.pricing.actions.prices import post_prices
from settlement.pricing.models import PriceDay
from settlement.rules.dynamic.hours import hours_of_day

SOURCE = "Synthetic demo prices"


def _day(day: date) -> list[Decimal]:
    """Cheap windy nights, a summer afternoon peak, and two winter ones."""
    chance = Random(day.toordinal())
    summer = (1 + math.cos((day.timetuple().tm_yday - 208) / 58)) / 2
    level, tight = chance.uniform(8, 24), chance.uniform(0.6, 1.6)

    def per_mwh(hour: int) -> float:
        def peak(at: float, width: float) -> float:
            return math.exp(-(((hour - at) / width) ** 2))

        peaks = 75 * summer * peak(16, 3.5) + (1 - summer) * (32 * peak(7, 1.8) + 26 * peak(18, 2.2))
        return level + tight * peaks - 10 * peak(2.5, 2.5) + chance.uniform(-2, 2)

    return [Decimal(round(per_mwh(local(hour).hour) * 100)).scaleb(-5) for hour in hours_of_day(day)]


def deliver_prices(until: datetime, now: datetime, *, first: date | None = None) -> None:
    """Post every day that is still due, through the day after `until`."""
    latest = PriceDay.objects.aggregate(day=Max("day"))["day"]
    start = latest + DAY if latest else first
    if start and (days := {day: _day(day) for day in days_between(start, local_date(until) + 2 * DAY)}):
        post_prices(days, source=SOURCE, by=None, now=now)
