"""A case's outcome as JSON: money to two decimals, kW and kWh to three."""

from typing import Any

from enrollment.tariff.money import Exact, cents, rounded
from settlement.rules.cases.outcome import EventOutcome, Outcome, Status


def _energy(value: Exact) -> str:
    return str(rounded(value, places=3))


def _event(outcome: EventOutcome) -> dict[str, Any]:
    shown: dict[str, Any] = {"status": outcome.status.value}
    measured, settlement = outcome.measured, outcome.settlement
    if measured is None or settlement is None:
        return shown
    return shown | {
        "baseline_days": [day.isoformat() for day in measured.days],
        "reduction_kwh": _energy(settlement.reduction_kwh),
        "buy_through_kwh": _energy(settlement.buy_through_kwh),
        "performance_credit": str(cents(settlement.performance_credit)),
        "buy_through_charge": str(cents(settlement.buy_through_charge)),
    }


def answer(outcome: Outcome) -> dict[str, Any]:
    peak_kw = outcome.case.peak_kw
    shown: dict[str, Any] = {
        "peak_kw": None if peak_kw is None else _energy(peak_kw),
        "subscription_credits": {f"{part.month:%Y-%m}": str(part.amount) for part in outcome.subscription.months},
        "events": [_event(event) for event in outcome.events],
    }
    if outcome.case.co_subscription:
        shown["energy_charges"] = {
            f"{charge.month:%Y-%m}": Status.WAITING.value if charge.amount is None else str(charge.amount)
            for charge in outcome.energy_charges
        }
    return shown
