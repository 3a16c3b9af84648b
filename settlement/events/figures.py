"""The charts of an event and of the adviser."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from enrollment.core.charts import ACCENT, CHARGE, CREDIT, INK, MUTED, points
from settlement.events.estimates import NO_ESTIMATES, Estimates
from settlement.events.tables import fixed
from settlement.events.workings import Line, clock_label, span_labels
from settlement.metering.charts import ESTIMATE

MOST_TICKS = 6
CUT_WASH, SHORT_WASH, RANGE_WASH = "#dcefe4", "#f9dedc", "#7b879433"


def _steps(name: str, rows: list[Line], kwh: list[Decimal | None], **line: Any) -> dict[str, Any]:
    return {
        "name": name,
        "x": [edge / 4 for row in rows for edge in (row.span.first, row.span.stop)],
        "y": points(kw for row, energy in zip(rows, kwh, strict=True) for kw in [row.kw(energy)] * 2),
        "mode": "lines",
        "line": line,
        "hoverinfo": "skip",
    }


def _blocks(name: str, blocks: Sequence[tuple[Line, Decimal | None, Decimal | None]], **marker: Any) -> dict[str, Any]:
    """Each block is a row, with the kWh at its foot and its height in kWh."""
    return {
        "type": "bar",
        "name": name,
        "x": [(row.span.first + row.span.stop) / 8 for row, _, _ in blocks],
        "width": [float(row.span.hours) for row, _, _ in blocks],
        "base": points(row.kw(foot) for row, foot, _ in blocks),
        "y": points(row.kw(height) for row, _, height in blocks),
        "marker": marker,
        "hoverinfo": "skip",
    }


def _hover(label: str, row: Line) -> str:
    figures = {"Usual": row.baseline, "Target": row.target, "Actual": row.actual, "Shortfall": row.shortfall or None}
    known = (f"{name} {fixed(row.kw(kwh), 1)} kW" for name, kwh in figures.items() if kwh is not None)
    return "<br>".join([f"<b>{label}</b>", *known])


def _estimated(rows: list[Line], estimates: Estimates) -> dict[str, Any]:
    marked = [(row, row.baseline) for row in rows if estimates.in_baseline(row.span)]
    marked += [(row, row.actual) for row in rows if estimates.in_actual(row.span)]
    return {
        "name": "Estimated",
        "x": [(row.span.first + row.span.stop) / 8 for row, _ in marked],
        "y": points(row.kw(kwh) for row, kwh in marked),
        "mode": "markers",
        "marker": {"symbol": "diamond", "size": 10, "color": ESTIMATE},
        "hoverinfo": "skip",
    }


def event_figure(rows: list[Line], estimates: Estimates = NO_ESTIMATES) -> dict[str, Any]:
    """Mean kW in each row. The axis counts elapsed hours, so the hour that repeats in autumn is drawn twice."""
    cut = [(row, row.actual, row.reduction) for row in rows if row.reduction and row.reduction > 0]
    short = [(row, (row.baseline or 0) - row.due, row.shortfall) for row in rows if row.shortfall]
    traces = [
        _steps("Usual", rows, [row.baseline for row in rows], color=MUTED, width=2, dash="dot"),
        _steps("Target", rows, [row.target for row in rows], color=CREDIT, width=2, dash="dash"),
        _steps("Actual", rows, [row.actual for row in rows], color=ACCENT, width=3),
        _blocks("Load cut", cut, color=CUT_WASH),
        _blocks("Shortfall", short, color=SHORT_WASH, pattern={"shape": "/", "fgcolor": CHARGE, "solidity": 0.2}),
        _estimated(rows, estimates),
    ]
    hover = {
        "x": [(row.span.first + row.span.stop) / 8 for row in rows],
        "y": points(row.kw(row.baseline if row.actual is None else row.actual) for row in rows),
        "text": list(map(_hover, span_labels([row.span for row in rows]), rows)),
        "mode": "markers",
        "marker": {"opacity": 0},
        "hoverinfo": "text",
        "showlegend": False,
    }
    last = rows[-1].span
    edges = [*((row.span.first, row.span.start) for row in rows), (last.stop, last.end)]
    on_the_hour = [edge for edge in edges if not edge[1].minute] or edges
    ticks = on_the_hour[:: -(-len(on_the_hour) // MOST_TICKS)]
    layout = {
        "barmode": "overlay",
        "margin": {"r": 24},
        "hovermode": "x",
        "hoverlabel": {"bgcolor": "white", "align": "left"},
        "xaxis": {
            "tickvals": [quarter / 4 for quarter, _ in ticks],
            "ticktext": [clock_label(moment) for _, moment in ticks],
            "range": [0, last.stop / 4],
            "ticks": "outside",
            "tickcolor": MUTED,
            "zeroline": False,
        },
        "yaxis": {"title": {"text": "kW"}, "range": _room_around(traces[:3]), "ticklabelstandoff": 5},
    }
    drawn = [trace for trace in traces if any(value is not None for value in trace["y"])]
    return {"data": [*drawn, hover], "layout": layout}


def _room_around(traces: list[dict[str, Any]]) -> list[float]:
    values = [value for trace in traces for value in trace["y"] if value is not None]
    low, high = min(values), max(values)
    room = (high - low) * 0.25 or 1
    return [low - room if low < 0 else max(low - room, 0), high + room / 2]


def afternoon_figure(hours: list[tuple[str, Decimal, Decimal, Decimal]], scl_kw: Decimal) -> dict[str, Any]:
    """Each hour is its label with the lowest, the mean and the highest kW."""
    labels, lowest, usual, highest = zip(*hours, strict=True)

    def curve(name: str, kw: Any, **look: Any) -> dict[str, Any]:
        return {"name": name, "x": labels, "y": points(kw), "mode": "lines", "hovertemplate": "%{y:,.0f} kW", **look}

    return {
        "data": [
            curve("Lowest", lowest, line={"width": 0, "color": MUTED}, showlegend=False),
            curve(
                "Highest",
                highest,
                line={"width": 0, "color": MUTED},
                fill="tonexty",
                fillcolor=RANGE_WASH,
                showlegend=False,
            ),
            curve("Usual load", usual, line={"color": ACCENT, "width": 3}),
            curve(
                "After the promised cut", (max(kw - scl_kw, 0) for kw in usual), line={"color": CREDIT, "dash": "dash"}
            ),
            curve("Your promise (SCL)", [scl_kw] * len(hours), line={"color": INK, "dash": "dot"}),
        ],
        "layout": {
            "xaxis": {"dtick": 2, "ticks": "outside", "tickcolor": MUTED},
            "yaxis": {"title": {"text": "kW"}, "rangemode": "tozero", "ticklabelstandoff": 5},
            "legend": {"traceorder": "normal"},
        },
    }
