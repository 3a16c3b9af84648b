"""An event's rows as the page's tables and as a CSV."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.utils.html import format_html

from enrollment.tariff.money import ZERO, rounded
from settlement.events.estimates import NO_ESTIMATES, Estimates, estimates_of
from settlement.events.models import Participation
from settlement.events.workings import Line, is_provisional, span_labels
from settlement.rules.baseline import Measurement
from settlement.rules.event import Settlement

WHOLE_KWH_FROM = 10_000  # Past this, tenths would push the table off a phone's screen.


def fixed(value: Decimal | None, places: int) -> str:
    """Trailing zeros are kept, so that a column's digits line up."""
    return "—" if value is None else f"{rounded(value, places=places):,}".replace("-", "−")


def _total(values: list[Decimal | None]) -> Decimal | None:
    return None if None in values else sum(filter(None, values), ZERO)


def _written(row: Line, cells: tuple[Decimal | None, ...], places: int, estimates: Estimates) -> list[str]:
    """The baseline and the actual use come first."""
    written = [fixed(cell, places) for cell in cells]
    for place, estimated in enumerate((estimates.in_baseline(row.span), estimates.in_actual(row.span))):
        if estimated and cells[place] is not None:
            written[place] = format_html("{}<small>estimated</small>", written[place])
    return written


def result_table(rows: list[Line], estimates: Estimates = NO_ESTIMATES) -> dict[str, Any]:
    figures = [(row.baseline, row.actual, row.reduction, row.due, row.shortfall) for row in rows]
    labels = span_labels([row.span for row in rows])
    places = int(sum(row.baseline or row.actual or 0 for row in rows) < WHOLE_KWH_FROM)
    return {
        "rows": [
            (label, row.span.obligated, bool(row.shortfall), *_written(row, cells, places, estimates))
            for label, row, cells in zip(labels, rows, figures, strict=True)
        ],
        "totals": [fixed(_total(list(column)), places) for column in zip(*figures, strict=True)],
    }


def target_table(rows: list[Line], measured: Measurement) -> dict[str, Any]:
    """In whole kW. A limit is rounded down, so that staying under it is always enough."""

    def whole(kw: Decimal | None) -> str:
        return "Voluntary" if kw is None else f"{int(kw):,}"

    if not measured.has_baseline:
        return {}
    labels = span_labels([row.span for row in rows])
    return {
        "rows": [
            (label, whole(row.kw(row.baseline)), whole(row.kw(row.target)), fixed(row.kw(row.actual), 0))
            for label, row in zip(labels, rows, strict=True)
        ],
        "has_actual": any(row.actual is not None for row in rows),
        "provisional": is_provisional(measured),
        "out_of_reach": any(row.baseline is not None and row.due > row.baseline for row in rows),
    }


def csv_rows(part: Participation, rows: list[Line], settled: Settlement | None) -> Iterator[list[object]]:
    """Exact figures, one header and one row for each row of the event, then the totals with the money."""

    def plain(value: Decimal | None) -> Decimal | None:
        return None if value is None else value.normalize()

    told = [] if part.told_price_per_kwh is None else [plain(part.told_price_per_kwh)]
    energies = ["Baseline", "Target", "Actual", "Reduction", "Due", "Shortfall"]
    yield [
        *("Site", "Account", "Start", "End", "Obligated"),
        *(f"{name} kWh" for name in energies),
        *("Multiplier", "Price per kWh", "Energy LAF", "Performance credit", "Buy-through charge", "Net"),
        *("Baseline quality", "Actual quality", *(["Price told"] if told else [])),
    ]
    site = [part.site.name, part.site.account_number]
    rates = [plain(part.event.price_per_kwh), part.agreement.energy_laf]
    figures = [(row.baseline, row.target, row.actual, row.reduction, row.due, row.shortfall) for row in rows]
    estimates, no_money = estimates_of(part), [None] * 3
    for row, cells in zip(rows, figures, strict=True):
        span, qualities = row.span, estimates.qualities(row)
        obligated = "yes" if span.obligated else "no"
        yield [
            *site,
            span.start,
            span.end,
            obligated,
            *map(plain, cells),
            span.multiplier,
            *rates,
            *no_money,
            *qualities,
            *told,
        ]
    if settled:
        totals = (plain(_total(list(column))) for column in zip(*figures, strict=True))
        money = [part.performance_credit, part.charge_due, part.net]
        yield ["Total", site[1], part.start, part.end, None, *totals, None, *rates, *money, None, None, *told]
