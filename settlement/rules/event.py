"""Settling one event for one site: the rows, the performance credit and the buy-through charge."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from enrollment.tariff.calendar import QUARTER, Calendar
from enrollment.tariff.editions import Edition
from enrollment.tariff.event_prices import buy_through_charge, performance_credit
from enrollment.tariff.money import ZERO, dollars, number, unit_price
from settlement.rules.baseline import Measurement
from settlement.rules.calling import Call

EXACT_PLACES = 7  # A mean of five whole milliwatt-hours, in kWh.


class Span(NamedTuple):
    """A row's place in the event: quarter hours `first` up to `stop`."""

    first: int
    stop: int
    start: datetime
    end: datetime
    hours: Decimal
    obligated: bool
    multiplier: Decimal


class Row(NamedTuple):
    span: Span
    baseline: Decimal
    actual: Decimal
    reduction: Decimal
    due: Decimal
    shortfall: Decimal


@lru_cache(maxsize=1024)
def spans(call: Call, obligated_quarters: int, edition: Edition, calendar: Calendar) -> tuple[Span, ...]:
    """The event split at clock hours, or at every quarter, and where the hour limit is reached."""
    cuts = [
        index
        for index, moment in enumerate(call.quarters)
        if index in (0, obligated_quarters) or call.by_quarter or moment.minute == 0
    ]
    return tuple(
        Span(
            first,
            stop,
            start := call.quarters[first],
            call.start + QUARTER * stop,
            Decimal(stop - first) / 4,
            first < obligated_quarters,
            edition.on_peak_multiplier if edition.is_on_peak(start, calendar) else edition.off_peak_multiplier,
        )
        for first, stop in pairwise([*cuts, len(call.quarters)])
    )


def due(span: Span, scl_kw: Decimal) -> Decimal:
    """Reading: a part hour owes, and is capped at, its share of the SCL. Voluntary time owes nothing."""
    return scl_kw * span.hours if span.obligated else ZERO


def shortfall(owed: Decimal, reduction: Decimal, edition: Edition) -> Decimal:
    """What the site owed in a row and did not cut (sheets 51.35 and 75.5). An SCL of 0 never falls short (75.4)."""
    if not owed or reduction > owed:
        return ZERO
    return owed if edition.caps_shortfall and reduction < 0 else owed - reduction


@dataclass(frozen=True)
class Settlement:
    call: Call
    energy_laf: Decimal
    rows: tuple[Row, ...]
    reduction_kwh: Decimal
    buy_through_kwh: Decimal
    performance_credit: Decimal
    buy_through_charge: Decimal

    @property
    def net(self) -> Decimal:
        return self.performance_credit - self.buy_through_charge

    @property
    def due_kwh(self) -> Decimal:
        return sum((row.due for row in self.rows), ZERO)

    @property
    def credit_formula(self) -> str:
        counted = number(max(self.reduction_kwh, ZERO), EXACT_PLACES)
        price = unit_price(self.call.credit_price)
        return f"{counted} kWh × {price} × {self.energy_laf} = {dollars(self.performance_credit)}"

    @property
    def charge_formula(self) -> str:
        by_multiplier: dict[Decimal, Decimal] = defaultdict(Decimal)
        for row in self.rows:
            by_multiplier[row.span.multiplier] += row.shortfall
        parts = [f"{number(short, EXACT_PLACES)} kWh × {multiplier}" for multiplier, short in by_multiplier.items()]
        energy = parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"
        price = unit_price(self.call.charge_price)
        return f"{energy} × {price} × {self.energy_laf} = {dollars(self.buy_through_charge)}"


def _as_far_as_read(split: Sequence[Span], measured: Measurement) -> tuple[list[Span], Measurement]:
    """Each row keeps the length, and the baseline, of only its quarter hours that have a reading."""
    read = [value is not None for value in measured.actual]
    summed = tuple(each * known for each, known in zip(measured.summed, read, strict=True))
    shortened = [span._replace(hours=Decimal(sum(read[span.first : span.stop])) / 4) for span in split]
    return shortened, replace(measured, summed=summed, actual=tuple(value or 0 for value in measured.actual))


def settle(
    call: Call,
    measured: Measurement,
    *,
    scl_kw: Decimal,
    obligated_quarters: int,
    energy_laf: Decimal,
    edition: Edition,
    calendar: Calendar,
    so_far: bool = False,
) -> Settlement | None:
    """None while the event is waiting for data: a missing reading is never zero.

    `so_far` gives an estimate instead, which leaves out the quarter hours that have no reading.
    """
    if not measured.has_baseline:
        return None
    split: Sequence[Span] = spans(call, obligated_quarters, edition, calendar)
    if so_far:
        split, measured = _as_far_as_read(split, measured)
    rows = []
    reduced = short = multiplied = ZERO
    for span in split:
        first, stop = span.first, span.stop
        if first in measured.on_bill:
            continue
        if (actual := measured.actual_kwh(first, stop)) is None:
            return None
        baseline = measured.baseline_kwh(first, stop)
        reduction, owed = baseline - actual, due(span, scl_kw)
        missed = shortfall(owed, reduction, edition)
        rows.append(Row(span, baseline, actual, reduction, owed, missed))
        reduced += reduction
        short += missed
        multiplied += missed * span.multiplier
    return Settlement(
        call,
        energy_laf,
        tuple(rows),
        reduced,
        short,
        performance_credit(reduced, call.credit_price, energy_laf),
        buy_through_charge(multiplied, call.charge_price, energy_laf),
    )
