"""How much should I promise?"""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.agreements.models import ProgramYear
from enrollment.agreements.offers import cap_obstacles, offer_to
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.figures import KilowattField
from enrollment.customers.models import Site
from enrollment.tariff.editions import notice_label
from enrollment.tariff.eligibility import scl_obstacles
from enrollment.tariff.money import number, unit_price
from settlement.events.advice import PastYear
from settlement.events.figures import afternoon_figure
from settlement.events.planning import HIGHEST_PRICE
from settlement.events.recommending import advised
from settlement.rules import adviser as rules


def _price(**kwargs: Any) -> forms.DecimalField:
    widget = forms.NumberInput({"step": "any", "inputmode": "decimal"})
    return forms.DecimalField(required=False, max_value=HIGHEST_PRICE, decimal_places=5, widget=widget, **kwargs)


def plain(kw: Decimal) -> str:
    return f"{kw.normalize():f}"


class AdviserForm(forms.Form):
    scl_kw = KilowattField(label="kW you would promise")
    cut_kw = KilowattField(label="kW you can really cut", error_messages={"required": "A figure is required."})
    short_notice_cut_kw = KilowattField(required=False, help_text="If that is less.")
    price = _price(label="Event price, $ per kWh", help_text="To try one price for all events.")
    worst_price = _price(
        label="Worst-case price, $ per kWh", help_text="Events can be called at any price from the minimum up."
    )

    def __init__(self, past: PastYear, data: dict[str, str]) -> None:
        super().__init__(data)
        self.past, (self.least, self.most) = past, past.bounds()
        self.fields["scl_kw"].help_text = f"From {number(self.least)} to {number(self.most)} kW for this site."
        self.fields[
            "short_notice_cut_kw"
        ].label = f"kW with {notice_label(min(past.year.edition.notice_factors))} of notice"

    def clean_scl_kw(self) -> Decimal:
        scl_kw = self.cleaned_data["scl_kw"]
        past = self.past
        edition, caps = past.year.edition, past.offer.caps
        if obstacles := [*scl_obstacles(edition, scl_kw, past.peak_kw), *cap_obstacles(caps, scl_kw)]:
            raise forms.ValidationError(obstacles)
        return scl_kw

    def clean_price(self) -> Decimal | None:
        return self._event_price("price")

    def clean_worst_price(self) -> Decimal | None:
        return self._event_price("worst_price")

    def _event_price(self, name: str) -> Decimal | None:
        price, least = self.cleaned_data[name], self.past.prices.minimum_per_kwh
        if price is not None and price < least:
            raise forms.ValidationError(f"Events are priced at {unit_price(least)} or more.")
        return price


def _hours(afternoons: list[rules.Afternoon]) -> list[tuple[str, Decimal, Decimal, Decimal]]:
    by_hour = zip(*(afternoon.hourly_kw for afternoon in afternoons), strict=True)
    return [
        (f"{hour % 12 or 12} PM", min(kw), sum(kw, Decimal(0)) / len(kw), max(kw))
        for hour, kw in zip(rules.AFTERNOON, by_hour, strict=True)
    ]


def _advice(past: PastYear, form: AdviserForm) -> dict[str, Any]:
    scl_kw, cut_kw, quick_kw, price, worst_price = (form.cleaned_data[name] for name in form.fields)
    quick_kw = cut_kw if quick_kw is None else quick_kw
    replay, typical, left_out = past.events(price, worst_price)
    options = replay.options(past.terms(scl_kw), cut_kw, quick_kw)
    best = max(options, key=lambda option: option.season.net)
    best_cut = cut_kw if best.terms.notice_minutes == past.terms(scl_kw).notice_minutes else quick_kw
    step = past.step(best.terms)
    names = {form.least: "The least allowed", best_cut: "What you can cut", scl_kw: "Your figure"}
    if step:
        names.setdefault(step.kw, f"The {number(step.share * 100)}% step")
    enroll = reverse("agreements:enroll", args=[past.site.pk])
    hours = _hours(past.afternoons[: rules.HOT_DAYS])
    return {
        "scl_kw": scl_kw,
        "cut_kw": best_cut,
        "replay": replay,
        "typical": typical,
        "left_out": left_out,
        "best": best,
        "step": step,
        "options": [
            (
                each,
                f"{enroll}?scl_kw={plain(scl_kw)}&notice_minutes={each.terms.notice_minutes}"
                f"&hour_limit={each.terms.hour_limit}",
            )
            for each in options
        ],
        "promises": [
            (name, plain(kw), replay.option(replace(best.terms, scl_kw=kw), best_cut))
            for kw, name in sorted(names.items())
            if kw == scl_kw or form.least <= kw <= form.most
        ],
        "event_hours": sum(trial.call.hours for trial in replay.trials),
        "from_baseline": any(trial.from_baseline for trial in replay.trials),
        "lowest_kw": past.lowest_kw(replay),
        "hours": hours,
        "figure": afternoon_figure(hours, scl_kw),
    }


@allow(Who.SIGNED_IN)
def adviser(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    year = ProgramYear.objects.filter(state=site.state).order_by("-year").first()
    context: dict[str, Any] = {
        "title": "How much should I promise?",
        "back": site.get_absolute_url(),
        "site": site,
        "year": year,
        "manages": request.user.manages(site),
    }
    past = PastYear(offer_to(site, clock.now(), year.year)) if year else None
    if past is None or past.peak_kw is None or not past.afternoons:
        return render(request, "events/no_advice.html", context)
    context |= advised(past, request.GET.get("cut_kw"), request.user, clock.now())
    recommended = context["recommended"]
    scl_kw = request.GET.get("scl_kw") or plain(recommended.choices.scl_kw if recommended else past.bounds()[0])
    form = AdviserForm(past, {"cut_kw": scl_kw} | request.GET.dict() | {"scl_kw": scl_kw})
    context |= {
        "form": form,
        "past": past,
        "comparing": bool(request.GET.keys() & form.fields.keys() - {"cut_kw"}),
        "assumed": "cut_kw" not in request.GET,
        "days": len(past.afternoons[: rules.HOT_DAYS]),
        "offer": past.offer,
    }
    return render(request, "events/adviser.html", context | (_advice(past, form) if form.is_valid() else {}))
