"""Filling gaps with estimates, and letting a file's estimates and flags overrule stored readings."""

from datetime import date, datetime
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, QUARTER, local_date
from enrollment.tariff.money import counted
from settlement.corrections.pages import correction_page
from settlement.metering import charts, store
from settlement.metering.actions import importing
from settlement.metering.forms import PeriodForm
from settlement.metering.models import Upload
from settlement.rules.baseline import BASELINE_DAYS, INCOMPLETE_DAY
from settlement.usage import estimating
from settlement.usage.estimating import InEvents
from settlement.usage.forms import EstimateForm
from settlement.usage.queries import events_between, watched_days

TEMPLATE = "metering/estimate.html"
GAPS_LISTED = 50
TRACES = {InEvents.LINE: "With a line", InEvents.LIKE_DAYS: "With like days", None: "Estimated"}


def _figure(site: Site, fills: list[estimating.MeterFill], options: list[estimating.Option]) -> charts.Figure:
    """The days that have gaps, with what each choice would put in them."""
    first = local_date(min(each.fill.start for each in fills))
    end = local_date(max(each.fill.end for each in fills) - QUARTER) + DAY
    now = charts.wall_clock_kw(store.load_between(site.pk, first, end), first, end)
    figure = charts.load_chart(now, events_between(site, first, end))
    for place, option in enumerate(each for each in options if each.choice in TRACES):
        then = charts.wall_clock_kw(option.load, first, end)
        new = {day: [kw if old is None else None for old, kw in zip(now[day], then[day], strict=True)] for day in now}
        figure["data"].append(charts.estimate_marks(new, TRACES[option.choice], hollow=bool(place)))
    return figure


def _days_wanted(site: Site, event: str | None, now: datetime) -> dict[str, date]:
    """The days that one of the site's results waits for, or else the recent ones."""
    for part in site.participations.select_related("event"):
        if str(part.pk) == event and (measured := part.measured):
            lacking = [day for day, why in measured.passed_over if why == INCOMPLETE_DAY and not measured.has_baseline]
            days = [*part.call.days, *sorted(lacking)[len(measured.days) - BASELINE_DAYS :]]
            return {"first": min(days), "last": max(days)}
    first, end = watched_days(now)
    return {"first": first, "last": end - DAY}


@allow(Who.BILLING)
def estimate(request: Request, site_id: int) -> HttpResponse:
    site, now = visible(request, Site.objects.all(), site_id), clock.now()
    period = PeriodForm(request.GET if "first" in request.GET else _days_wanted(site, request.GET.get("event"), now))
    context: dict[str, Any] = {"site": site, "period": period, "back": reverse("metering:usage", args=[site.pk])}
    if not period.is_valid():
        return render(request, TEMPLATE, context)
    first, end = period.cleaned_data["first"], period.cleaned_data["last"] + DAY
    found = estimating.plan(site, first, end, now=now)
    gaps = [*found.outside, *found.inside.get(InEvents.LIKE_DAYS, ())]
    context |= {
        "gaps": len(gaps),
        "hopeless": sum(not each.fill.method for each in gaps),
        "outside": [each.in_words() for each in found.outside[:GAPS_LISTED]],
        "more": len(found.outside[GAPS_LISTED:]),
        "several": len({each.meter for each in gaps}) > 1,
    }
    if not any(found.fills(choice) for choice in found.inside or [""]):
        return render(request, TEMPLATE, context)
    options = list(estimating.options(site, found, first, end, by=request.user, now=now))

    def act(given: dict[str, Any]) -> HttpResponse:
        answers = {"in_events": "", "seen": request.POST.getlist("seen"), **given}
        upload = estimating.estimate(site, first, end, **answers, by=request.user, now=now)
        return done(request, f"{counted(upload.added, 'quarter hour')} of {site} estimated.", upload)

    context |= {
        "options": [
            (each, [fill.in_words() for fill in found.inside[each.choice]] if each.choice else []) for each in options
        ],
        "chart": _figure(site, gaps, options),
    }
    return form_page(request, EstimateForm(options, **posted(request)), act, template=TEMPLATE, **context)


@allow(*importing.IMPORTERS)
def overrule(request: Request, upload_id: int) -> HttpResponse:
    upload = visible(request, Upload.objects.all(), upload_id)
    if not upload.may_overrule:
        return redirect(upload)
    return correction_page(
        request,
        ReasonForm(**posted(request)),
        partial(importing.overrule, upload),
        [change["site_id"] for change in upload.report["changes"] if change.get("held_back")],
        what="A file overruled stored readings",
        told=True,
        readings=True,
        then=lambda _: done(request, "The file now overrules the readings that were stored before it.", upload),
        title=f"Let {upload.name} overrule stored readings?",
        lead=f"In {counted(upload.held_back, 'quarter hour')}, its estimates replace actual readings, those that it "
        "flags become missing, and any that staff marked missing come back. Undoing the import reverses this too.",
        button="Let the file overrule them",
        back=upload.get_absolute_url(),
    )
