"""Plotly figures as plain data. static/charts.js draws them in the portal's style."""

from collections.abc import Callable, Iterable
from datetime import datetime
from html import escape

from django.http import HttpRequest, HttpResponse

from enrollment.tariff.calendar import local
from enrollment.tariff.money import Exact

# charts.js replaces ACCENT with the utility's colour.
ACCENT, INK, MUTED, CREDIT, CHARGE = "accent", "#1b2733", "#7b8794", "#17693f", "#b3261e"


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
