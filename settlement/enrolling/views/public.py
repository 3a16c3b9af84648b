"""The public page, and the live projection that it shares with the journey."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.template.loader import render_to_string

from enrollment.agreements import wording
from enrollment.agreements.forms.choices import ChoicesForm, EstimateForm
from enrollment.agreements.models import ProgramYear
from enrollment.agreements.projection import Basis, Projection, project
from enrollment.core import clock
from enrollment.core.access import Who, allow
from enrollment.tariff.calendar import local_date, window_start
from enrollment.tariff.editions import STATES, either, notice_label
from enrollment.tariff.eligibility import site_obstacles
from enrollment.tariff.refusal import Refused
from settlement.enrolling.risk import past_fields, past_from, risk_of
from settlement.events.past_prices import PastPrices, past_prices

EXAMPLE = {"peak_kw": "1000", "scl_kw": "200", "service_level": "5"}


def projected(form: ChoicesForm, basis: Basis | None, past: PastPrices | None = None) -> dict[str, Any]:
    """What the projection shows for these answers: the figures, or what is wrong with them."""
    projection, problems = None, [f"{form[name].label}: {errors[0]}" for name, errors in form.errors.items()]
    if basis and not problems:
        try:
            projection = project(basis, form.choices)
        except Refused as refusal:
            problems = list(refusal.reasons)
    adds = {(each.field, each.value): each.adds for each in projection.options} if projection else {}
    options = {
        name: [(str(value), label, adds.get((name, value))) for value, label in form.fields[name].choices]  # type: ignore[attr-defined]
        for name in ("notice_minutes", "hour_limit")
    }
    return {
        "projection": projection,
        "risk": projection and risk_of(projection, past),
        "problems": problems,
        "options": options,
        "step_link": projection and f"?{step_query(form.data, projection)}",
    }


def step_query(answers: Mapping[str, Any], projection: Projection) -> str:
    """The same answers, with the SCL at which the share premium starts."""
    if not (step := projection.share_step):
        return ""
    kept = ("state", "peak_kw", "service_level", "continuing", "notice_minutes", "hour_limit")
    return urlencode({name: answers[name] for name in kept if name in answers} | {"scl_kw": f"{step.kw.normalize():f}"})


def _estimate(form: EstimateForm, past: PastPrices | None) -> dict[str, Any]:
    if not form.is_valid():
        return projected(form, None)
    basis = form.basis
    if obstacles := list(site_obstacles(basis.edition, schedule="", interval_meter=True, peak_kw=basis.peak_kw)):
        why = "Enter your highest summer demand." if basis.peak_kw is None else obstacles[0].why
        return projected(form, None) | {"problems": [why]}
    return projected(form, basis, past)


@allow(Who.ANYONE)
def projection(request: HttpRequest) -> HttpResponse:
    year_id = request.GET.get("program_year", "")
    if not (year_id.isascii() and year_id.isdigit() and len(year_id) < 10):
        raise Http404
    form = EstimateForm(get_object_or_404(ProgramYear, pk=year_id), data=request.GET)
    return HttpResponse(render_to_string("agreements/projection/live.html", _estimate(form, past_from(request.GET))))


@allow(Who.ANYONE)
def program(request: HttpRequest) -> HttpResponse:
    today, latest = local_date(clock.now()), dict[str, ProgramYear]()
    for each in ProgramYear.objects.filter(year__lte=today.year + 1).order_by("year"):
        held = latest.get(each.state)
        if held is None or held.last_day_to_apply < today:
            latest[each.state] = each
    years = [latest[state] for state in STATES if state in latest]
    if not years:
        return render(request, "agreements/program.html")
    year = latest.get(request.GET.get("state", ""), years[0])
    edition = year.edition
    example = EXAMPLE | {"notice_minutes": max(edition.notice_factors), "hour_limit": min(edition.hour_factors)}
    answers = request.GET.dict() if "scl_kw" in request.GET else example
    form = EstimateForm(year, data=answers | {"state": year.state})
    form.fields["peak_kw"].required = True
    past = past_prices(year, clock.now())
    context = {
        "hidden": {"program_year": year.pk} | past_fields(past),
        "year": year,
        "years": years,
        "edition": edition,
        "estimator": form,
        "opens": window_start(year.year) if today < window_start(year.year) else None,
        "reopens": window_start(today.year + 1) if today > year.last_day_to_apply else None,
        "notices": either(map(notice_label, edition.notice_factors)),
        "hour_limits": either(edition.hour_factors),
        "barred": either(edition.barred_schedules) if edition.barred_schedules else "",
        "event_length": wording.event_length(edition),
        "buy_through_rate": wording.buy_through_rate(edition),
    }
    return render(request, "agreements/program.html", context | _estimate(form, past))
