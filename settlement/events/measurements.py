"""A measurement as it is stored with its result, so that pages need no readings."""

from datetime import date
from functools import lru_cache
from typing import Any

from settlement.rules.baseline import Measurement


@lru_cache(maxsize=256)
def _written(days: tuple[date, ...], passed_over: tuple[tuple[date, str], ...]) -> dict[str, Any]:
    """Most sites in an event share their days."""
    return {"days": [str(day) for day in days], "passed_over": [[str(day), why] for day, why in passed_over]}


def pack(measured: Measurement) -> dict[str, Any]:
    readings: dict[str, Any] = {"summed": list(measured.summed), "actual": list(measured.actual)}
    if measured.on_bill:
        readings["on_bill"] = sorted(measured.on_bill)
    return _written(measured.days, measured.passed_over) | readings


def unpack(stored: dict[str, Any]) -> Measurement:
    return Measurement(
        days=tuple(map(date.fromisoformat, stored["days"])),
        passed_over=tuple((date.fromisoformat(day), why) for day, why in stored["passed_over"]),
        summed=tuple(stored["summed"]),
        actual=tuple(stored["actual"]),
        on_bill=frozenset(stored.get("on_bill", ())),
    )
