from datetime import date
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.tariff.calendar import local_date, next_month
from settlement.pricing import queries, waiting, wording
from settlement.pricing.actions import rates as actions
from settlement.pricing.forms.rates import SPARE_ROWS, FactorForm, NoFactorForm, RateForm, RiderForm, rate_initial
from settlement.pricing.models import NoFactor, RateVersion, RiderFactor
from settlement.rules.rates.documents import document_of
from settlement.rules.rates.filed import FILED_RATES
from settlement.rules.rates.riders import Rider


def _versions() -> dict[str, tuple[Any, RateVersion | None]]:
    """Every rate by a key that a link can carry: a filed rate's code, or a version's number."""
    filed = {rate.code: (rate, None) for rate in FILED_RATES}
    return {**{str(version.pk): (version.rate, version) for version in RateVersion.objects.all()}, **filed}


@allow(Who.STAFF)
def rates(request: Request) -> HttpResponse:
    shown = [
        {
            "key": key,
            "rate": rate,
            "version": version,
            "dates": wording.dates(rate.effective, date.max),
            "charges": [(charge, wording.charge_applies(charge, rate)) for charge in rate.charges],
        }
        for key, (rate, version) in sorted(
            _versions().items(), key=lambda entry: (entry[1][0].code, date.max - entry[1][0].effective)
        )
    ]
    return render(request, "pricing/rates.html", {"title": "Rates", "rates": shown})


@allow(Who.BILLING)
def add_rate(request: Request) -> HttpResponse:
    now = clock.now()
    copied, _ = _versions().get(request.GET.get("from", ""), (None, None))
    initial = rate_initial(document_of(copied)) if copied else {"code": request.GET.get("code")}
    effective = request.GET.get("effective") or next_month(local_date(now))
    sent = sum(key.startswith("label_") for key in request.POST)
    if "more" in request.POST:
        form = RateForm(sent + SPARE_ROWS, initial=request.POST.dict())
    else:
        rows = sent or (len(copied.charges) if copied else SPARE_ROWS) + SPARE_ROWS
        form = RateForm(rows, initial=initial | {"effective": effective}, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        version = actions.add_rate(form.document(), by=request.user, now=now)
        return done(request, f"The rate {version} is saved.", "pricing:rates")

    title = f"A new version of {copied.code}" if copied else "Add a rate"
    return form_page(request, form, act, template="pricing/rate_form.html", title=title, back=reverse("pricing:rates"))


@allow(Who.BILLING)
def remove_rate(request: Request, rateversion_id: int) -> HttpResponse:
    version = get_object_or_404(RateVersion, pk=rateversion_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.remove_rate(version, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, "The version is removed.", "pricing:rates")

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        title=f"Remove a version of {version}",
        lead="For a version entered by mistake. Its months are billed again on the version before it.",
        facts=[("In force", wording.dates(version.rate.effective, date.max))],
        button="Remove it",
        danger=True,
        back=reverse("pricing:rates"),
    )


@allow(Who.STAFF)
def riders(request: Request) -> HttpResponse:
    today = local_date(clock.now())
    entered = {(row.rider_code, row.factor): row.pk for row in RiderFactor.objects.all()}
    lacks, none = waiting.lacks(today).factors, list(NoFactor.objects.all())

    def standing(rider: Rider) -> tuple[str, str]:
        if not rider.starts <= today < rider.ends:
            return "Not in force", "quiet"
        if rider.code in lacks:
            return "Bills are waiting", "bad"
        if rider.has_none_on(today):
            return "In force", "good"
        priced = {factor.component for factor in rider.factors if factor.starts <= today < factor.ends}
        return ("In force", "good") if priced >= set(rider.components) else ("Lacks current factors", "warn")

    shown = [
        {
            "rider": rider,
            "standing": standing(rider),
            "dates": wording.dates(rider.starts, rider.ends),
            "applies_to": wording.PROGRAMS.get(rider.only_for or "", "Every customer"),
            "exemptions": list(wording.rider_exemptions(rider)),
            "none": [(wording.dates(*row.dates), row.pk) for row in none if row.rider_code == rider.code],
            "factors": [
                (factor, wording.dates(factor.starts, factor.ends), entered.get((rider.code, factor)))
                for factor in sorted(rider.factors, key=lambda factor: factor.starts, reverse=True)
            ],
        }
        for rider in queries.all_riders()
    ]
    return render(request, "pricing/riders.html", {"title": "Riders", "riders": shown, "lacks": lacks})


def _named_rider(request: Request) -> Rider | None:
    """Filed riders have no row, so a link names one by its code."""
    if (code := request.GET.get("rider")) is None:
        return None
    if rider := next((each for each in queries.all_riders() if each.code == code), None):
        return rider
    raise Http404


@allow(Who.BILLING)
def set_rider(request: Request) -> HttpResponse:
    rider = _named_rider(request)
    initial = {name: getattr(rider, name) for name in RiderForm.base_fields} if rider else {}
    initial = {name: value for name, value in initial.items() if value not in (date.min, date.max)}
    form = RiderForm(initial=initial, **posted(request))
    form.fields["code"].disabled = rider is not None

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.set_rider(**answers, new=rider is None, by=request.user, now=clock.now())
        return done(request, "The rider is saved.", "pricing:riders")

    return form_page(
        request,
        form,
        act,
        title=f"Change the rider {rider.code}" if rider else "Add a rider",
        lead="These terms hold for every month between its dates, past months included.",
        back=reverse("pricing:riders"),
    )


@allow(Who.BILLING)
def add_factor(request: Request) -> HttpResponse:
    rider, now = _named_rider(request) or queries.all_riders()[0], clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.add_factor(RiderFactor(rider_code=rider.code, **answers), by=request.user, now=now)
        kept = {name: answers[name] for name in ("starts", "ends", "rate_class", "period") if answers[name]}
        again = reverse("pricing:add_factor", query={"rider": rider.code, **kept})
        return done(request, "The factor is saved. Add another, or go back.", again)

    return form_page(
        request,
        FactorForm(rider, initial={"starts": next_month(local_date(now)), **request.GET.dict()}, **posted(request)),
        act,
        title=f"Add a factor to {rider.name} ({rider.code})",
        back=reverse("pricing:riders"),
    )


@allow(Who.BILLING)
def remove_factor(request: Request, riderfactor_id: int) -> HttpResponse:
    row = get_object_or_404(RiderFactor, pk=riderfactor_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.remove_factor(row, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, "The factor is removed.", "pricing:riders")

    factor = row.factor
    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        title=f"Remove a factor from {row.rider_code}",
        lead="For a factor entered by mistake. Its months wait for another, and posted bills stand until then.",
        facts=[
            ("Factor", f"${row.amount.normalize():f} per {row.unit}"),
            ("In force", wording.dates(factor.starts, factor.ends)),
        ],
        button="Remove it",
        danger=True,
        back=reverse("pricing:riders"),
    )


@allow(Who.BILLING)
def no_factor(request: Request) -> HttpResponse:
    rider, now = _named_rider(request) or queries.all_riders()[0], clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        row = actions.record_no_factor(rider.code, **answers, by=request.user, now=now)
        return done(request, f"{rider.code} has no factor: {wording.dates(*row.dates)}.", "pricing:riders")

    return form_page(
        request,
        NoFactorForm(initial={"starts": local_date(now).replace(day=1)}, **posted(request)),
        act,
        title=f"Record that {rider.name} ({rider.code}) has no factor",
        lead="Standard Bills then stop waiting for it. A factor that is on file, or is entered later, still applies.",
        back=reverse("pricing:riders"),
    )


@allow(Who.BILLING)
def remove_no_factor(request: Request, nofactor_id: int) -> HttpResponse:
    row = get_object_or_404(NoFactor, pk=nofactor_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.remove_no_factor(row, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, f"Bills wait for {row.rider_code} again.", "pricing:riders")

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        title=f"Wait for a factor of {row.rider_code} again",
        lead="Bills that are not yet posted will wait for it. Posted ones are corrected once it is entered.",
        facts=[("Recorded as having none", wording.dates(*row.dates))],
        button="Remove the record",
        danger=True,
        back=reverse("pricing:riders"),
    )
