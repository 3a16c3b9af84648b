"""Calling an event and changing it."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted, show_refusal
from enrollment.core.typed import refill
from enrollment.customers.models import Site
from enrollment.tariff.calendar import HOUR, contract_year_of, local_date
from enrollment.tariff.money import number, unit_price
from enrollment.tariff.refusal import Refused
from settlement.dispatch.forms import AddSitesForm, CallForm
from settlement.dispatch.likely import likely_megawatts
from settlement.dispatch.proposal import Proposal, candidates
from settlement.events import forms as event_forms
from settlement.events.actions import calling, changes
from settlement.events.models import Event
from settlement.events.planning import Plan, plan_extension
from settlement.events.price_check import price_warning
from settlement.events.queries import sites_without_a_working_contact
from settlement.notices import forecast
from settlement.pricing import queries as pricing
from settlement.rules.calling import notice_deadline


def _preview(planned: Plan | Proposal, event: Event | None, now: datetime) -> dict[str, Any]:
    if isinstance(planned, Proposal):
        plan, rows, proposal = planned.plan, planned.chosen, planned
    else:
        plan, rows, proposal = planned, candidates(planned, event=event, now=now), None
    shown: dict[str, Any] = {
        "plan": plan,
        "request_key": uuid4(),
        "proposal": proposal,
        "rows": rows,
        "likely_megawatts": likely_megawatts(each.outlook for each in rows),
        "cannot_cut": [each for each in rows if each.outlook.word],
    }
    if plan.included:
        unreachable = sites_without_a_working_contact(plan.site_ids)
        begins = min(each.begins for each in plan.included)
        first = plan.included[0]
        shown |= {
            "unreachable": [each.site for each in plan.included if each.site.pk in unreachable],
            "outages": forecast.outages(plan.site_ids, now),
            "delays": forecast.delays(plan.site_ids, begins, now),
            "deadline": min(notice_deadline(each.begins, each.agreement.notice_minutes) for each in plan.included),
            "price_warning": price_warning(first.agreement.program_year, first.call.price_per_kwh),
        }
    return shown


def _previewed(
    request: Request,
    form: forms.Form,
    plan: Callable[[], tuple[Plan | Proposal, str]],
    act: Callable[[dict[str, Any]], Event],
    event: Event | None = None,
    **context: Any,
) -> HttpResponse:
    """Ask, show what would happen, then act. A refusal at the last step shows the preview as it stands now."""
    refill(request, form)
    step = request.POST.get("step")
    if form.is_valid() and step != "change":
        seen, refused = event_forms.ConfirmForm(request.POST), None
        if step == "confirm" and seen.is_valid():
            try:
                return _published(request, act(seen.cleaned_data))
            except Refused as refusal:
                refused = refusal
        try:
            planned, summary = plan()
        except Refused as refusal:
            show_refusal(form, refusal)
        else:
            if step == "adjust" and isinstance(planned, Proposal):
                _tick(form, request, [each.site for each in planned.plan.included])
            else:
                shown = _preview(planned, event, clock.now()) | {"form": form, "summary": summary, "refused": refused}
                return render(request, "events/preview.html", context | shown)
    return render(request, "events/dispatch_form.html", context | {"form": form, "button": "Preview"})


def _tick(form: forms.Form, request: Request, sites: list[Site]) -> None:
    """Show the form with these as the chosen sites."""
    form.data = data = request.POST.copy()
    data["who"] = event_forms.CHOSEN
    data.setlist("sites", list(map(str, form.fields["sites"].prepare_value(sites))))


def _published(request: Request, event: Event) -> HttpResponse:
    told = event.participations.filter(announcements__revision=event.revision).values_list("site", flat=True)
    if not (outages := forecast.outages(list(told), clock.now())):
        return done(request, f"{event.revisions.first()}. Notices are on their way.", event)
    messages.error(request, " ".join(["Not every notice can leave now.", *outages, "Those that wait are retried."]))
    return done(request, f"{event.revisions.first()}.", event)


def _soonest_start(year: ProgramYear, now: datetime) -> datetime:
    """Leaves every site its notice, and the operator a quarter hour."""
    return event_forms.next_quarter(now + timedelta(minutes=max(year.edition.notice_factors) + 15))


@allow(Who.DISPATCH)
def call(request: Request) -> HttpResponse:
    now = clock.now()
    years = list(ProgramYear.objects.filter(year__gte=contract_year_of(local_date(now))).order_by("year", "-state"))
    page: dict[str, Any] = {"title": "Call an event", "back": reverse("events:events")}
    if not years:
        return render(request, "events/no_year.html", page)
    start = _soonest_start(years[0], now)
    initial = {"start": start, "price_per_kwh": unit_price(years[0].minimum_per_kwh)[1:]}
    form = CallForm(years, initial=initial, **posted(request))
    minimums = "; ".join(f"{year}, {unit_price(year.minimum_per_kwh)}" for year in years if year.year == years[0].year)
    form.fields["price_per_kwh"].help_text = f"At least the year's minimum: {minimums}."
    if form.is_bound:
        form.is_valid()
        start = form.cleaned_data.get("start", start)

    def chosen() -> dict[str, Any]:
        answers, year = form.cleaned_data, form.program_year()
        asked = form.call(answers["price_per_kwh"], answers["by_quarter"])
        return {"year": year, "call": asked, "demonstration": answers["demonstration"], "now": now}

    def plan() -> tuple[Plan | Proposal, str]:
        answers = chosen()
        asked = answers["call"]
        summary = (
            f"{answers['year']} {'demonstration' if answers['demonstration'] else 'event'}: "
            f"{formats.period(asked.start, asked.end)}, {number(asked.hours)} hours at "
            f"{unit_price(asked.price_per_kwh)} per kWh{', assessed by quarter hour' if asked.by_quarter else ''}."
        )
        return form.plan(**answers), summary

    def act(seen: dict[str, Any]) -> Event:
        return calling.call_event(**chosen(), site_ids=form.to_call(**chosen()), **seen, by=request.user)

    market = pricing.market_prices(local_date(start))
    return _previewed(request, form, plan, act, confirm="Call the event", market=market, day=start, **page)


@allow(Who.DISPATCH)
def market_prices(request: Request) -> HttpResponse:
    form = event_forms.DayForm(request.GET)
    day = form.cleaned_data["start"] if form.is_valid() else clock.now()
    return render(request, "events/parts/market.html", {"market": pricing.market_prices(local_date(day)), "day": day})


def _change_page(event: Event, title: str, lead: str) -> dict[str, Any]:
    facts = [("Event", formats.period(event.start, event.end)), ("Price", f"{unit_price(event.price_per_kwh)} per kWh")]
    return {"title": title, "lead": lead, "facts": facts, "back": event.get_absolute_url()}


def _event(event_id: int) -> Event:
    return get_object_or_404(Event.objects.select_related("program_year"), pk=event_id)


@allow(Who.DISPATCH)
def add_sites(request: Request, event_id: int) -> HttpResponse:
    event, now = _event(event_id), clock.now()
    year = event.program_year
    start = min(max(event.start, _soonest_start(year, now)), event.end)
    hours = max((event.end - start) / HOUR, year.edition.shortest_event_hours)
    form = AddSitesForm(event, initial={"start": start, "hours": f"{hours:g}"}, **posted(request))

    def plan() -> tuple[Plan | Proposal, str]:
        event.require_revision(form.cleaned_data["revision"])
        asked = form.call(event.price_per_kwh, event.by_quarter)
        planned = form.plan(year, asked, joining=event, now=now)
        return planned, f"Joining the event: {formats.period(asked.start, asked.end)}."

    def act(seen: dict[str, Any]) -> Event:
        asked = form.call(event.price_per_kwh, event.by_quarter)
        checks = {"fingerprint": seen["fingerprint"], "revision": form.cleaned_data["revision"]}
        site_ids = form.to_call(year, asked, joining=event, now=now)
        return calling.add_sites(event, asked.start, asked.end, site_ids=site_ids, **checks, by=request.user, now=now)

    page = _change_page(event, "Call more sites", "They join at the event's price, with their own notice and times.")
    return _previewed(request, form, plan, act, confirm="Call these sites", **page)


@allow(Who.DISPATCH)
def extend(request: Request, event_id: int) -> HttpResponse:
    event, now = _event(event_id), clock.now()
    form = event_forms.ExtendForm(event, initial={"end": event.end + HOUR}, **posted(request))

    def plan() -> tuple[Plan, str]:
        event.require_revision(form.cleaned_data["revision"])
        end = form.cleaned_data["end"]
        return plan_extension(event, end, site_ids=form.chosen(), now=now), f"Extending to {formats.when(end)}."

    def act(seen: dict[str, Any]) -> Event:
        answers = form.cleaned_data
        checks = {"fingerprint": seen["fingerprint"], "revision": answers["revision"]}
        return changes.extend_event(event, answers["end"], site_ids=form.chosen(), **checks, by=request.user, now=now)

    page = _change_page(event, "Extend the event", "Each site needs its notice again, before the added time starts.")
    return _previewed(request, form, plan, act, event, confirm="Extend the event", **page)


@allow(Who.DISPATCH)
def release(request: Request, event_id: int) -> HttpResponse:
    event, now = _event(event_id), clock.now()
    initial = {"end": event_forms.next_quarter(max(now, event.start))}
    form = event_forms.ReleaseForm(event, initial=initial, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        given = {name: answers[name] for name in ("end", "reason", "revision")}
        return _published(
            request, changes.release_event(event, site_ids=form.chosen(), **given, by=request.user, now=now)
        )

    page = _change_page(event, "Release early", "The event counts and settles only up to the release.")
    return form_page(request, form, act, template="events/dispatch_form.html", button="Release and notify", **page)


@allow(Who.DISPATCH)
def cancel(request: Request, event_id: int) -> HttpResponse:
    event = _event(event_id)
    form = event_forms.CancelForm(event, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        given = {name: answers[name] for name in ("reason", "revision")}
        return _published(
            request, changes.cancel_event(event, site_ids=form.chosen(), **given, by=request.user, now=clock.now())
        )

    page = _change_page(event, "Cancel the event", "Sites that have not started get no credit, no charge and no hours.")
    page |= {"button": "Cancel and notify", "danger": True}
    return form_page(request, form, act, template="events/dispatch_form.html", **page)
