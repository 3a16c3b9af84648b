"""What a site settles before event day: its plan, its shutdown days and its alerts. All of it needs sign-in."""

from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.forms.models import model_to_dict
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import PAGE_SIZE
from enrollment.customers.models import Site
from enrollment.tariff.calendar import local_date
from settlement.live.actions import cannot_cut
from settlement.live.actions import plans as actions
from settlement.live.actions.alerts import set_alerts
from settlement.live.forms import AlertsForm, ShutdownForm, StepForm
from settlement.live.models import LiveSite, Shutdown, Step
from settlement.live.plans import plans_of

NO_MONEY = "This changes no money. The site can still be called, and is still charged if it falls short."


def _plan_page(site_id: int) -> str:
    return reverse("live:plan", args=[site_id])


@allow(Who.CUSTOMER)
def plans(request: Request) -> HttpResponse:
    page = Paginator(Site.objects.current().visible_to(request.user), PAGE_SIZE).get_page(request.GET.get("page"))
    found = plans_of([site.pk for site in page], local_date(clock.now()))
    context = {
        "title": "Plans",
        "lead": "What each site switches off in an event, and the days on which it is shut down.",
        "page": page,
        "rows": [(site, found[site.pk]) for site in page],
    }
    return render(request, "live/plans.html", context)


@allow(Who.SIGNED_IN)
def plan(request: Request, site_id: int) -> HttpResponse:
    site, today = visible(request, Site.objects.all(), site_id), local_date(clock.now())
    context = {
        "title": "Plan for event day",
        "lead": site.name,
        "back": site.get_absolute_url(),
        "site": site,
        "plan": plans_of([site.pk], today)[site.pk],
        "shutdowns": site.shutdowns.touching(today),
        "live": LiveSite.objects.filter(site=site).first(),
        "may_change": request.user.manages(site),
        "no_money": NO_MONEY,
    }
    return render(request, "live/plan.html", context)


def _step_page(request: Request, site: Site, step: Step | None) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.save_step(site, step, **answers, by=request.user, now=clock.now())
        return done(request, "The step is saved.", _plan_page(site.pk))

    form = StepForm(**posted(request), initial=model_to_dict(step) | {"kw": f"{step.kw.normalize():f}"} if step else {})
    title = "Change a step" if step else "Add a step"
    return form_page(
        request, form, act, template="live/step.html", title=title, lead=site.name, step=step, back=_plan_page(site.pk)
    )


@allow(Who.CUSTOMER)
def add_step(request: Request, site_id: int) -> HttpResponse:
    return _step_page(request, managed(request, Site.objects.all(), site_id), None)


@allow(Who.CUSTOMER)
def change_step(request: Request, step_id: int) -> HttpResponse:
    step = managed(request, Step.objects.select_related("site"), step_id)
    return _step_page(request, step.site, step)


@allow(Who.CUSTOMER)
def remove_step(request: Request, step_id: int) -> HttpResponse:
    step = managed(request, Step.objects.select_related("site"), step_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.remove_step(step, by=request.user, now=clock.now())
        return done(request, "The step is removed.", _plan_page(step.site_id))

    page = {"title": "Remove this step?", "lead": step.what, "button": "Remove", "back": _plan_page(step.site_id)}
    return form_page(request, forms.Form(**posted(request)), act, danger=True, **page)


@allow(Who.CUSTOMER)
def add_shutdown(request: Request, site_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        days = answers["first_day"], answers["last_day"] or answers["first_day"]
        marked = cannot_cut.mark_shutdown(site, *days, answers["note"], by=request.user, now=clock.now())
        return done(request, f"The dispatcher will see your shutdown of {marked}. {NO_MONEY}", _plan_page(site.pk))

    lead = f"Days on which {site} will have nothing to cut. {NO_MONEY}"
    page = {"title": "Mark shutdown days", "lead": lead, "back": _plan_page(site.pk)}
    return form_page(request, ShutdownForm(**posted(request)), act, **page)


@allow(Who.CUSTOMER)
def remove_shutdown(request: Request, shutdown_id: int) -> HttpResponse:
    shutdown = managed(request, Shutdown.objects.select_related("site"), shutdown_id)
    back = _plan_page(shutdown.site_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        cannot_cut.remove_shutdown(shutdown, by=request.user, now=clock.now())
        return done(request, "The shutdown is removed.", back)

    page = {"title": "Remove this shutdown?", "lead": f"{shutdown.site}, {shutdown}", "button": "Remove", "back": back}
    return form_page(request, forms.Form(**posted(request)), act, danger=True, **page)


@allow(Who.CUSTOMER)
def alerts(request: Request, site_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        set_alerts(site, on=answers["alerts"] == "on", by=request.user, now=clock.now())
        return done(request, f"Over-limit alerts are {answers['alerts']} for {site}.", _plan_page(site.pk))

    off = LiveSite.objects.filter(site=site, alerts_off=True).exists()
    form = AlertsForm(**posted(request), initial={"alerts": "off" if off else "on"})
    return form_page(request, form, act, title="Over-limit alerts", lead=site.name, back=_plan_page(site.pk))
