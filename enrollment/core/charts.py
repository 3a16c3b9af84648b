"""Plotly figures as plain data, which static/charts.js draws in the portal's style; and small bar charts."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from html import escape
from typing import NamedTuple

from django.http import HttpRequest, HttpResponse

from enrollment.tariff.calendar import local
from enrollment.tariff.money import Exact

# charts.js replaces ACCENT with the utility's colour.
ACCENT, INK, MUTED, CREDIT, CHARGE = "accent", "#1b2733", "#7b8794", "#17693f", "#b3261e"


class Bar(NamedTuple):
    """`text` is the figure as it is read. `to_come` is drawn paler, from where `value` ends."""

    label: str
    value: Exact
    text: str
    to_come: Exact = 0


class Block(NamedTuple):
    """Part of a bar, in hundredths of the chart's height, from its top."""

    tone: str
    top: str
    height: str


def drawn(bars: Sequence[Bar]) -> list[tuple[Bar, list[Block]]]:
    ends = [0.0, *(float(bar.value) + more for bar in bars for more in (0, float(bar.to_come)))]
    highest = max(ends)
    scale = 100 / (highest - min(ends) or 1)

    def blocks(value: float, to_come: float) -> list[Block]:
        parts = [("to-come", value, value + to_come), ("loss" if value < 0 else "gain", 0, value)]
        return [
            Block(tone, f"{(highest - max(start, end)) * scale:.1f}", f"{abs(end - start) * scale:.1f}")
            for tone, start, end in parts
            if start != end
        ]

    return [(bar, blocks(float(bar.value), float(bar.to_come))) for bar in bars]


def label(text: str) -> str:
    """Plotly reads tags and %{...} in labels, so users' text is escaped on its way in."""
    return escape(text, quote=False).replace("%{", "%&#123;")


def times(moments: Iterable[datetime]) -> list[str]:
    """Plotly has no time zones: it is given the Central wall clock."""
    return [f"{local(moment):%Y-%m-%d %H:%M}" for moment in moments]


def points(values: Iterable[Exact | None]) -> list[float | None]:
    return [None if value is None else round(float(value), 5) for value in values]


def allow_chart_styles(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Plotly needs inline styles. Only a page that drew a chart is allowed them."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        if getattr(request, "draws_chart", False):
            response._csp_update = {"style-src": ["'unsafe-inline'"]}  # type: ignore[attr-defined]
        return response

    return middleware
