"""The ledger's charts, each with the table that says the same in figures."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from operator import itemgetter
from typing import Any, NamedTuple

from enrollment.core import formats
from enrollment.core.charts import ACCENT, CHARGE, CREDIT, MUTED, points, times
from enrollment.core.lists import Column, table
from enrollment.tariff.money import Exact
from settlement.events.models import Participation
from settlement.ledger.actions.reviewing import comparisons, obligated_results
from settlement.ledger.models import Prompt
from settlement.ledger.patterns import lead_in
from settlement.ledger.reports.dashboard import Dashboard
from settlement.ledger.sources import promised_kwh
from settlement.rules.baseline import Measurement

Figure = dict[str, Any]
Series = Mapping[str, tuple[str, Sequence[Exact | None]]]  # Name → colour and values.


class Evidence(NamedTuple):
    description: str
    figure: Figure
    table: dict[str, Any]


def _bars(labels: Sequence[str], series: Series, unit: str, mode: str = "group") -> Figure:
    places = list(range(len(labels)))  # Two events can share a day, and so a label.
    data = [
        {"type": "bar", "name": name, "x": places, "y": points(values), "marker": {"color": colour}}
        for name, (colour, values) in series.items()
    ]
    x_axis = {"tickvals": places, "ticktext": list(labels), "range": [-0.5, max(len(labels), 3) - 0.5]}
    y_axis = {"title": {"text": unit}, "hoverformat": ",.2f"}
    return {"data": data, "layout": {"barmode": mode, "xaxis": x_axis, "yaxis": y_axis, "showlegend": True}}


def _short_day(moment: datetime) -> str:
    return formats.day(moment).partition(",")[0].replace(" ", "<br>")


def delivery_chart(board: Dashboard) -> Figure | None:
    settled = [each for each in board.deliveries if each.sites[Participation.Status.SETTLED]]
    series = {
        "Subscribed": (MUTED, [each.subscribed_mw for each in settled]),
        "Delivered": (ACCENT, [each.delivered_mw for each in settled]),
    }
    return _bars([_short_day(each.event.start) for each in settled], series, "MW") if settled else None


def cost_chart(board: Dashboard) -> Figure:
    series = {
        "Subscription": (ACCENT, [cost.subscription for cost in board.costs]),
        "Performance": (CREDIT, [cost.performance for cost in board.costs]),
        "Buy-through": (CHARGE, [-cost.buy_through for cost in board.costs]),
    }
    return _bars([f"{cost.month:%b}" for cost in board.costs], series, "Dollars", "relative")


def _shortfalls(prompt: Prompt) -> Evidence:
    parts = list(obligated_results([prompt.participation.agreement_id]))
    series: Series = {
        "Promised": (MUTED, [promised_kwh(part) for part in parts]),
        "Cut": (ACCENT, [part.reduction_kwh for part in parts]),
    }
    columns = [
        Column("Event", "start", "day", link=Participation.get_absolute_url),
        Column("Promised kWh", promised_kwh, "number"),
        Column("Cut kWh", "reduction_kwh", "number"),
        Column("Short kWh", "buy_through_kwh", "number"),
        Column("Buy-through", "charge_due", "money"),
    ]
    figure = _bars([_short_day(part.start) for part in parts], series, "kWh")
    return Evidence("Promised and cut, event by event", figure, table(columns, parts))


def _baseline_kw(measured: Measurement, count: int) -> list[Exact | None]:
    return [measured.baseline_kwh(at, at + 1) * 4 if measured.has_baseline else None for at in range(count)]


def _actual_kw(measured: Measurement) -> list[Exact | None]:
    used = (measured.actual_kwh(at, at + 1) for at in range(len(measured.actual)))
    return [None if kwh is None else kwh * 4 for kwh in used]


def _load(prompt: Prompt) -> Evidence | None:
    compared = next((compared for _, compared in comparisons([prompt.participation])), None)
    if compared is None:
        return None
    before, during = lead_in(compared.call).quarters, compared.call.quarters
    baseline, actual = _baseline_kw(compared.event, len(during)), _actual_kw(compared.event)
    if prompt.kind == Prompt.Kind.HIGH_BEFORE:
        description, moments = "Load before and during the event, against its baseline days", before + during
        series = {
            "Event day": (ACCENT, _actual_kw(compared.before) + actual),
            "Baseline days": (MUTED, _baseline_kw(compared.before, len(before)) + baseline),
        }
    else:
        description, moments = "The baseline, against the same hours on five other work days", during
        series = {
            "Baseline days": (ACCENT, baseline),
            "Other work days": (MUTED, _baseline_kw(compared.other_days, len(during))),
            "Event day": (CREDIT, actual),
        }
    data = [
        {
            "name": name,
            "x": times(moments),
            "y": points(values),
            "mode": "lines",
            "line": {"color": colour, "dash": dash},
        }
        for (name, (colour, values)), dash in zip(series.items(), ("solid", "dash", "dot"), strict=False)
    ]
    first, last = times([during[0], during[-1]])
    band = {"type": "rect", "x0": first, "x1": last, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    layout = {
        "xaxis": {"tickformat": "%-I:%M %p"},
        "yaxis": {"title": {"text": "kW"}, "rangemode": "tozero", "hoverformat": ",.0f"},
        "shapes": [band | {"fillcolor": MUTED, "opacity": 0.08, "line": {"width": 0}}],
    }
    columns = [Column("Quarter hour from", itemgetter(0), "when")]
    columns += [Column(f"{name}, kW", itemgetter(place), "number") for place, name in enumerate(series, 1)]
    rows = zip(moments, *(values for _, values in series.values()), strict=True)
    return Evidence(description, {"data": data, "layout": layout}, table(columns, rows))


def evidence(prompt: Prompt) -> Evidence | None:
    return _shortfalls(prompt) if prompt.kind == Prompt.Kind.SHORT else _load(prompt)
