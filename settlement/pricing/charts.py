from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from enrollment.core import charts
from enrollment.tariff.money import Exact
from settlement.pricing.queries import PricedTime

Figure = dict[str, Any]


def _steps(name: str, values: Mapping[datetime, Exact | None], end: datetime, **line: Any) -> dict[str, Any]:
    """Each value holds until the next one starts, and the last until `end`."""
    heights = list(values.values())
    x, y = charts.times([*values, end]), charts.points([*heights, *heights[-1:]])
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"shape": "hv", "width": 2.5, **line}}


def _layout(unit: str, hover: str, **more: Any) -> dict[str, Any]:
    return {"yaxis": {"title": {"text": unit}, "rangemode": "tozero", "ticksuffix": " ", "hoverformat": hover}, **more}


CLOCK = {
    "ticks": "outside",
    "tickcolor": "#b9c3cd",
    "tickformat": "%-I %p<br>%b %-d",
    "hoverformat": "%b %-d, %-I:%M %p",
}


def prices(times: Sequence[PricedTime], alert: Exact | None, now: datetime) -> Figure:
    data = [_steps("Price", {each.start: each.price for each in times}, times[-1].end, color=charts.ACCENT)]
    if alert is not None:
        data.append(_steps("Your alert", {times[0].start: alert}, times[-1].end, color=charts.CHARGE, dash="dot"))
    (moment,) = charts.times([now])
    line = {"color": charts.MUTED, "width": 1}
    marker = {"type": "line", "x0": moment, "x1": moment, "yref": "paper", "y0": 0, "y1": 1, "line": line}
    label = {"label": {"text": "Now", "textposition": "start", "textangle": 0, "xanchor": "left", "yanchor": "bottom"}}
    shapes = [marker | label] if times[0].start <= now < times[-1].end else []
    return {"data": data, "layout": _layout("$ per kWh", "$.5f", xaxis=CLOCK, shapes=shapes)}


def event(
    load: Mapping[datetime, Exact | None],
    base_line: Mapping[datetime, Exact | None],
    reduced: Mapping[datetime, Exact | None],
    *,
    until: datetime,
    reduced_until: datetime,
    span: tuple[datetime, datetime],
) -> Figure:
    data = [_steps("Base line", base_line, until, color=charts.MUTED, dash="dot")]
    if reduced:
        data.append(_steps("Reduced base line", reduced, reduced_until, color=charts.CREDIT, dash="dash"))
    data.append(_steps("Your load", load, until, color=charts.ACCENT))
    x0, x1 = charts.times(span)
    band = {"type": "rect", "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    layout = _layout("kW", ",.0f", xaxis=CLOCK, shapes=[band | {"fillcolor": "#eef2f6", "line": {"width": 0}}])
    layout["yaxis"]["rangemode"] = "normal"
    return {"data": data, "layout": layout}


def days(load: Mapping[date, Exact], base_line: Mapping[date, Exact]) -> Figure:
    x = [day.isoformat() for day in load]
    used = {"name": "Your use", "type": "bar", "x": x, "y": charts.points(load.values())}
    line = {"color": charts.INK, "shape": "hvh", "width": 1.5}
    base = {"name": "Base line", "mode": "lines", "x": x, "y": charts.points(base_line.values()), "line": line}
    return {"data": [used, base], "layout": _layout("kWh a day", ",.0f", xaxis={"tickformat": "%b %-d"})}


def base_line(hourly: Mapping[datetime, Exact | None], end: datetime) -> Figure:
    data = [_steps("Base line", hourly, end, color=charts.ACCENT, width=1)]
    return {"data": data, "layout": _layout("kW", ",.0f")}
