"""The load chart, the heat map, and the chart in an upload's preview."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

from enrollment.core.charts import ACCENT, CHARGE, times
from enrollment.tariff.calendar import DAY, QUARTER, days_between, local, midnight
from settlement.metering.incoming import Incoming
from settlement.metering.store import Estimated
from settlement.rules.load import MISSING, Load

Figure = dict[str, Any]
UNITS_PER_KW = 250_000  # Milliwatt-hours in a quarter hour.
QUARTER_MS = 900_000
EVENT_FILL, EVENT_LINE = "rgba(224, 138, 0, 0.3)", "#b86e00"
ESTIMATE = "#7b3fa0"
DETAILED_DAYS = 62


def _on_the_clock(day: date, values: Sequence[int] | None) -> list[float | None]:
    """kW at 96 wall-clock times. Where autumn repeats an hour, the higher reading is drawn."""
    if values is None:
        return [None] * 96
    if len(values) != 96:
        clock = [MISSING] * 96
        for position, value in enumerate(values):
            wall = local(midnight(day) + QUARTER * position)
            place = wall.hour * 4 + wall.minute // 15
            clock[place] = max(clock[place], value)
        values = clock
    return [None if value == MISSING else round(value / UNITS_PER_KW, 3) for value in values]


def wall_clock_kw(load: Load, first: date, end: date) -> dict[date, list[float | None]]:
    return {day: _on_the_clock(day, load.get(day)) for day in days_between(first, end)}


def _line(kw: dict[date, list[float | None]]) -> Figure:
    return {
        "name": "Load",
        "mode": "lines",
        "x0": f"{min(kw)} 00:00",
        "dx": QUARTER_MS,
        "y": [value for values in kw.values() for value in values],
        "line": {"color": ACCENT, "width": 1 if len(kw) > 14 else 1.6, "shape": "hv" if len(kw) < 3 else "linear"},
        "hovertemplate": "%{y:,} kW<extra></extra>",
    }


def estimated_kw(load: Load, estimated: Estimated) -> dict[date, list[float | None]]:
    """As `wall_clock_kw`, but only the estimates."""
    return {
        day: _on_the_clock(day, [value if place in places else MISSING for place, value in enumerate(load[day])])
        for day, places in estimated.items()
        if day in load
    }


def estimate_marks(kw: dict[date, list[float | None]], name: str = "Estimated", *, hollow: bool = False) -> Figure:
    marked = [(day, place, value) for day in sorted(kw) for place, value in enumerate(kw[day]) if value is not None]
    return {
        "name": name,
        "mode": "markers",
        "x": [f"{day} {place // 4:02}:{place % 4 * 15:02}" for day, place, _ in marked],
        "y": [value for _, _, value in marked],
        "marker": {"symbol": "diamond-open" if hollow else "diamond", "size": 7, "color": ESTIMATE},
        "hovertemplate": f"{name}: %{{y:,}} kW<extra></extra>",
    }


def _axes(unit: str, days: int) -> Figure:
    xaxis = {"type": "date", "hoverformat": "%a, %b %-d, %Y, %-I:%M %p", "ticks": "outside", "tickcolor": "white"}
    xaxis |= {"tickformat": "%-I:%M %p"} if days == 1 else {}
    return {"xaxis": xaxis, "yaxis": {"title": {"text": unit}, "rangemode": "tozero"}}


def load_chart(
    kw: dict[date, list[float | None]],
    events: Iterable[tuple[datetime, datetime]],
    peaks: Iterable[tuple[datetime, float]] = (),
    estimates: dict[date, list[float | None]] | None = None,
) -> Figure:
    spans, peaks = [times(event) for event in events], list(peaks)
    data = [_line(kw)]
    top = max((value for value in data[0]["y"] if value is not None), default=0)
    if estimates:
        data.append(estimate_marks(estimates))
    if spans:
        marker = {"symbol": "triangle-down", "size": 10, "color": EVENT_LINE}
        where = {"x": [start for start, _ in spans], "y": [top * 1.1] * len(spans)}
        data.append({"name": "Event", "mode": "markers", "marker": marker, "hoverinfo": "name", **where})
    if peaks:
        marker = {"symbol": "circle-open", "size": 11, "color": CHARGE, "line": {"width": 2}}
        where = {"x": times(at for at, _ in peaks), "y": [value for _, value in peaks]}
        data.append({"name": "On-peak maximum", "mode": "markers", "marker": marker, "hoverinfo": "name", **where})
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": EVENT_FILL, "line": {"width": 0}}
    band["layer"] = "below"
    layout: Figure = _axes("kW", len(kw)) | {"shapes": [band | {"x0": start, "x1": end} for start, end in spans]}
    layout["xaxis"]["range"] = [f"{min(kw)} 00:00", f"{max(kw) + DAY} 00:00"]
    if len(kw) > 1:  # On a phone a drag scrolls the page, so the slider is the way to zoom.
        layout["xaxis"]["rangeslider"] = {"thickness": 0.1, "bgcolor": "#f0f3f6", "autorange": False}
        layout["xaxis"]["rangeslider"]["range"] = layout["xaxis"]["range"]
        layout["height"] = 420
    return {"data": data, "layout": layout}


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(sum(known) / len(known), 1) if known else None


def heat_map(kw: dict[date, list[float | None]]) -> Figure:
    hours = [f"{hour % 12 or 12} {'AM' if hour < 12 else 'PM'}" for hour in range(24)]
    heat = {
        "type": "heatmap",
        "x": [str(day) for day in kw],
        "y": hours,
        "z": [[_mean(values[hour * 4 : hour * 4 + 4]) for values in kw.values()] for hour in range(24)],
        "colorscale": [[0, "#e3edf4"], [0.75, ACCENT], [1, "#1b2733"]],
        "colorbar": {"title": {"text": "kW"}, "thickness": 10, "outlinewidth": 0, "exponentformat": "none"},
        "hoverongaps": False,
        "hovertemplate": "%{x|%a, %b %-d, %Y}, %{y}: %{z:,} kW<extra></extra>",
    }
    yaxis = {"type": "category", "autorange": "reversed", "dtick": 3, "showgrid": False}
    return {"data": [heat], "layout": {"hovermode": "closest", "xaxis": {"type": "date"}, "yaxis": yaxis}}


class Profile:
    """Gathers a preview's chart while the meters go by: their summed load, or over a long period, energy by day."""

    def __init__(self) -> None:
        self.energy: Counter[date] = Counter()
        self.summed: dict[date, Sequence[int]] = {}

    def watch(self, meter: Incoming) -> Incoming:
        load = meter.load()
        for day, values in load.items():
            self.energy[day] += sum(values) - values.count(MISSING) * MISSING
        if len(self.energy) <= DETAILED_DAYS:
            for day, values in load.items():
                pairs = zip(self.summed.get(day, [MISSING] * len(values)), values, strict=True)
                self.summed[day] = [
                    new if old == MISSING else old if new == MISSING else old + new for old, new in pairs
                ]
        return meter._replace(load=lambda: load)

    def figure(self) -> Figure | None:
        if not self.energy:
            return None
        first, end = min(self.energy), max(self.energy) + DAY
        if (end - first).days <= DETAILED_DAYS:
            kw = wall_clock_kw(self.summed, first, end)
            return {"data": [_line(kw)], "layout": _axes("kW", len(kw))}
        line = {
            "mode": "lines",
            "x0": str(first),
            "dx": QUARTER_MS * 96,
            "y": [
                round(self.energy[day] / 10**6, 3) if day in self.energy else None for day in days_between(first, end)
            ],
            "line": {"color": ACCENT, "width": 1.2},
            "hovertemplate": "%{y:,} kWh<extra></extra>",
        }
        layout = _axes("kWh a day", (end - first).days)
        layout["xaxis"]["hoverformat"] = "%a, %b %-d, %Y"
        return {"data": [line], "layout": layout}
