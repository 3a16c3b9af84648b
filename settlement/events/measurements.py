"""A measurement as it is stored with its result, so that pages need no readings."""

from datetime import date
from functools import lru_cache
from typing import Any

from settlement.rules.baseline import Measurement

PassedOver = tuple[tuple[date, str], ...]
NONE_ON_BILL = frozenset[int]()


@lru_cache(maxsize=256)
def _written(days: tuple[date, ...], passed_over: PassedOver) -> dict[str, Any]:
    """Most sites in an event share their days."""
    return {"days": [str(day) for day in days], "passed_over": [[str(day), why] for day, why in passed_over]}


def pack(measured: Measurement) -> dict[str, Any]:
    readings: dict[str, Any] = {"summed": list(measured.summed), "actual": list(measured.actual)}
    if measured.on_bill:
        readings["on_bill"] = sorted(measured.on_bill)
    return _written(measured.days, measured.passed_over) | readings


@lru_cache(maxsize=256)
def _read(days: tuple[str, ...], *passed_over: tuple[str, str]) -> tuple[tuple[date, ...], PassedOver]:
    return tuple(map(date.fromisoformat, days)), tuple((date.fromisoformat(day), why) for day, why in passed_over)


def unpack(stored: dict[str, Any]) -> Measurement:
    days, passed_over = _read(tuple(stored["days"]), *map(tuple, stored["passed_over"]))
    on_bill = frozenset(stored["on_bill"]) if "on_bill" in stored else NONE_ON_BILL
    return Measurement(days, passed_over, tuple(stored["summed"]), tuple(stored["actual"]), on_bill=on_bill)
