"""What one ignored event would cost, to stand beside what the promise earns."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from django import forms

from enrollment.agreements.projection import Projection, Stake
from enrollment.core.figures import FigureField
from settlement.events.past_prices import PastEvent, PastPrices


class Case(NamedTuple):
    name: str
    price: Decimal
    stake: Stake


class Risk(NamedTuple):
    """With no `past`, the usual and the costliest event are both the shortest one at the minimum price."""

    usual: Stake
    costliest: Stake
    past: PastPrices | None
    cases: list[Case]


def risk_of(projection: Projection, past: PastPrices | None) -> Risk:
    limit, least = projection.terms.hour_limit, projection.basis.prices.minimum_per_kwh

    def case(name: str, hours: int | Decimal, price: Decimal) -> Case:
        return Case(name, price, projection.stake(min(hours, limit), price))

    mildest = case("The mildest event", projection.basis.edition.shortest_event_hours, least)
    real = [case("A typical past event", *past.usual), case("The worst past event", *past.costliest)] if past else []
    usual, costliest = real or (mildest, mildest)
    every_hour = case("Every hour of your limit", limit, costliest.price)
    return Risk(usual.stake, costliest.stake, past, [mildest, *real, every_hour])


class PastPricesForm(forms.Form):
    """A page sends these in hidden fields, so that a live projection reads no events."""

    usual_hours = FigureField(places=2)
    usual_price = FigureField(places=5)
    costliest_hours = FigureField(places=2)
    costliest_price = FigureField(places=5)


def past_fields(past: PastPrices | None) -> dict[str, str]:
    figures = [f"{figure.normalize():f}" for event in past or () for figure in event]
    return dict(zip(PastPricesForm.base_fields, figures, strict=False))


def past_from(fields: Mapping[str, Any]) -> PastPrices | None:
    form = PastPricesForm(fields)
    if "usual_price" not in fields or not form.is_valid():
        return None
    usual, costliest = (
        PastEvent(form.cleaned_data[f"{name}_hours"], form.cleaned_data[f"{name}_price"]) for name in PastPrices._fields
    )
    return PastPrices(usual, costliest)
