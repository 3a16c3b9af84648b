"""A rate as JSON: the form in which staff's rates are stored, and which `lrportal bill` reads from a file."""

import re
from collections.abc import Collection
from datetime import date
from itertools import groupby
from typing import Any

from enrollment.tariff.editions import SERVICE_LEVELS
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused, require
from settlement.rules import fields as read
from settlement.rules.rates.rate import (
    ALL_HOURS,
    ALL_MONTHS,
    Charge,
    Days,
    Rate,
    RateClass,
    Unit,
    Window,
    rate_obstacles,
)

RATE = (
    "code name rate_class effective service_level source customer_charge charges minimum_bill senior_discount best_bill"
)
CHARGE = read.fields("label unit price months hours days above on_peak")
RANGE = re.compile(r"\s*([0-9]{1,2})\s*(?:[-–]\s*([0-9]{1,2})\s*)?")


def _ranges(text: str, allowed: range, wanted: str) -> list[tuple[int, int | None]]:
    matches = [RANGE.fullmatch(part) for part in text.split(",")]
    found = [(int(match[1]), int(match[2]) if match[2] else None) for match in matches if match]
    if len(found) < len(matches) or any(end not in allowed for pair in found for end in pair if end is not None):
        raise Refused(f"Write {wanted}, not “{text[:40]}”.")
    return found


def parse_months(text: str) -> frozenset[int]:
    """Both ends count, and a range may cross the new year."""
    ranges = _ranges(text, range(1, 13), "months as numbers, such as 6-9 or 11-5")
    return frozenset(
        (first - 1 + step) % 12 + 1 for first, last in ranges for step in range(((last or first) - first) % 12 + 1)
    )


def parse_hours(text: str) -> frozenset[int]:
    """Clock times: 14-19 stops at 19:00, and a range may cross midnight."""
    ranges = _ranges(text, range(25), "hours by the clock, such as 14-19 or 23-6")
    lengths = [(first, 1 if end is None else (end - first) % 24 or 24) for first, end in ranges]
    return frozenset((first + step) % 24 for first, length in lengths for step in range(length))


def runs(values: Collection[int]) -> list[tuple[int, int]]:
    groups = groupby(enumerate(sorted(values)), lambda pair: pair[1] - pair[0])
    return [(run[0][1], run[-1][1]) for run in (list(group) for _, group in groups)]


def months_text(months: Collection[int]) -> str:
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs(months))


def hours_text(hours: Collection[int]) -> str:
    return ", ".join(f"{first}-{last + 1}" for first, last in runs(hours))


def _charge(section: read.Fields) -> Charge:
    months, hours = section.optional("months", read.text), section.optional("hours", read.text)
    return Charge(
        section.required("label", read.text),
        Unit(section.required("unit", read.choice((Unit.KWH, Unit.KW)))),
        section.required("price", read.signed),
        Window(
            parse_months(months) if months else ALL_MONTHS,
            parse_hours(hours) if hours else ALL_HOURS,
            Days(section.optional("days", read.choice(list(Days))) or Days.ALL),
        ),
        section.optional("above", read.quantity) or ZERO,
        bool(section.optional("on_peak", read.flag)),
    )


def rate_from(document: Any) -> Rate:
    top = read.Fields(document, "", RATE)
    if (level := top.optional("service_level", read.whole)) not in (None, *SERVICE_LEVELS):
        raise read.refuse("service_level", "from 1 to 5", level)
    rate = Rate(
        code=top.required("code", read.text).strip().upper(),
        name=top.required("name", read.text),
        rate_class=RateClass(top.required("rate_class", read.choice(list(RateClass)))),
        effective=top.optional("effective", read.day) or date.min,
        service_level=level,
        source=top.optional("source", read.text) or "",
        customer_charge=top.required("customer_charge", read.quantity),
        charges=tuple(map(_charge, top.required("charges", read.list_of(CHARGE)))),
        minimum_bill=top.optional("minimum_bill", read.quantity) or ZERO,
        senior_discount=top.optional("senior_discount", read.quantity) or ZERO,
        best_bill=bool(top.optional("best_bill", read.flag)),
    )
    require(rate_obstacles(rate))
    return rate


def document_of(rate: Rate) -> dict[str, Any]:
    return {
        "code": rate.code,
        "name": rate.name,
        "rate_class": rate.rate_class.value,
        "effective": None if rate.effective == date.min else rate.effective.isoformat(),
        "service_level": rate.service_level,
        "source": rate.source or None,
        "customer_charge": f"{rate.customer_charge:f}",
        "minimum_bill": f"{rate.minimum_bill:f}",
        "senior_discount": f"{rate.senior_discount:f}",
        "best_bill": rate.best_bill,
        "charges": [
            {
                "label": charge.label,
                "unit": charge.unit.value,
                "price": f"{charge.price:f}",
                "months": months_text(charge.window.months),
                "hours": hours_text(charge.window.hours),
                "days": charge.window.days.value,
                "above": f"{charge.above:f}",
                "on_peak": charge.on_peak,
            }
            for charge in rate.charges
        ],
    }
