"""What a kWh earns or costs in an event. Enrollment quotes these, and settlement applies them."""

from decimal import Decimal

from enrollment.tariff.money import ZERO, cents

INCREMENTAL_MULTIPLIER = 2  # Sheet 51.36: on DAP or FP, for use above the reduced base line.


def performance_credit(reduction_kwh: Decimal, price: Decimal, energy_laf: Decimal) -> Decimal:
    """Sheet 51.34: the whole event's reduction, never below zero and not capped at the SCL."""
    return cents(max(reduction_kwh, ZERO), price, energy_laf)


def buy_through_charge(multiplied_shortfall_kwh: Decimal, price: Decimal, energy_laf: Decimal) -> Decimal:
    """Sheets 51.35 and 75.5. Takes the sum of each shortfall times its multiplier."""
    return cents(multiplied_shortfall_kwh, price, energy_laf)


def buy_through_per_kwh(multiplier: Decimal, price: Decimal, energy_laf: Decimal) -> Decimal:
    """What a notice quotes for each kWh short. It is no bill line, so it is not rounded."""
    return multiplier * price * energy_laf
