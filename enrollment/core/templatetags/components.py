"""Filters and tags that every template has without loading them."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from django import template
from django.templatetags.static import static
from django.utils.html import format_html

from enrollment.core import charts, formats, glossary
from enrollment.tariff import money
from enrollment.tariff.editions import notice_label

register = template.Library()


def _or_dash(write: Callable[..., str]) -> Callable[..., str]:
    def written(value: Any, argument: Any = None) -> str:
        if value in (None, ""):
            return "—"
        return write(value) if argument is None else write(value, argument)

    return written


def net(amount: Decimal) -> str:
    """Credits and charges differ by sign as well as by colour."""
    tone = "credit" if amount > 0 else "charge" if amount < 0 else ""
    return format_html('<span class="amount {}">{}{}</span>', tone, "+" if amount > 0 else "", money.dollars(amount))


FILTERS: dict[str, Callable[..., str]] = {
    "money": money.dollars,
    "net": net,
    "price": money.unit_price,
    "number": money.number,
    "kw": lambda value, places=3: f"{money.number(value, places)}\u00a0kW",
    "kwh": lambda value, places=3: f"{money.number(value, places)}\u00a0kWh",
    "about_kw": lambda value: f"{formats.about(value)}\u00a0kW",
    "about_kwh": lambda value: f"{formats.about(value)}\u00a0kWh",
    "about_money": formats.about_dollars,
    "percent": lambda share, places=0: f"{money.number(share * 100, places)}%",
    "notice": notice_label,
    "day": formats.day,
    "month": formats.month,
    "when": formats.when,
    "hours": formats.hours,
    "period": formats.period,
}
for name, write in FILTERS.items():
    register.filter(name, _or_dash(write))


@register.simple_tag
def tag(text: str, tone: str = "quiet") -> str:
    """A status tag. Tones: good, warn, bad, info, quiet."""
    return format_html('<span class="tag tag-{}">{}</span>', tone, text)


register.simple_tag(glossary.term)


@register.simple_tag
def icon(name: str) -> str:
    """One of the drawings in static/icons.svg. It is decoration: the words beside it must say it all."""
    return format_html('<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', static("icons.svg"), name)


@register.inclusion_tag("components/bars.html")
def bars(values: Sequence[charts.Bar], description: str) -> dict[str, Any]:
    return {"bars": charts.drawn(values), "description": description}


@register.inclusion_tag("components/chart.html", takes_context=True)
def chart(context: template.Context, figure: dict[str, Any], description: str) -> dict[str, Any]:
    context["request"].draws_chart = True
    return {"figure": figure, "description": description}
