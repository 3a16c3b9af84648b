"""From marginal costs to the prices that a subscriber pays (sheets 33.03 and 34.03)."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from enrollment.tariff.calendar import DAY, midnight
from settlement.rules.dynamic.hours import Hourly, hours, hours_of_period
from settlement.rules.dynamic.tariffs import PriceTariff

RISK_AND_RECOVERY = Decimal("0.005")  # $/kWh, sheet 33.03


def priced_together(tariff: PriceTariff, hour: datetime) -> list[datetime]:
    return hours_of_period(hour) if tariff.by_period else [hour]


def price_day(tariff: PriceTariff, day: date) -> list[datetime]:
    """The hours that a day's price notice covers. Flex Price's run from 23:00 to 23:00 (sheet 34.01)."""
    return hours(priced_together(tariff, midnight(day))[0], priced_together(tariff, midnight(day + DAY))[0])


def hourly_prices(
    tariff: PriceTariff, costs: Hourly, energy_laf: Decimal, wanted: Collection[datetime]
) -> dict[datetime, Fraction]:
    """Marginal cost × LAF + RRF, unrounded. A period that lacks any hour's cost has no price."""
    prices: dict[datetime, Fraction] = {}
    laf, recovery = Fraction(energy_laf), Fraction(RISK_AND_RECOVERY)
    for hour in wanted:
        if hour in prices:
            continue
        together = priced_together(tariff, hour)
        if all(other in costs for other in together):
            cost = sum(Fraction(costs[other]) for other in together) / Fraction(len(together))
            prices |= dict.fromkeys(together, cost * laf + recovery)
    return {hour: prices[hour] for hour in wanted if hour in prices}
