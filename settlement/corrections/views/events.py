"""Correcting an event's price, and recording what was done by phone."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, posted
from enrollment.customers.models import Site
from enrollment.tariff.calendar import contract_year_of, local_date
from enrollment.tariff.money import unit_price
from settlement.corrections import forms
from settlement.corrections.actions import phoning
from settlement.corrections.actions.event_prices import correct_event_price
from settlement.corrections.actions.misrecorded import phone_records, take_back_records
from settlement.corrections.pages import Answers, correction_page
from settlement.corrections.queries import sites_of
from settlement.events.forms import enrolled_sites
from settlement.events.models import Event
from settlement.events.price_check import price_warning

MOST_ROWS = 150
ONLY_THOSE_REACHED = "Only the sites that you reached take part, and no notice goes out for a time that has passed."


def _event(event_id: int) -> Event:
    return get_object_or_404(Event.objects.select_related("program_year"), pk=event_id)


def _facts(event: Event) -> list[tuple[str, str]]:
    return [("Event", formats.period(event.start, event.end)), ("Price", f"{unit_price(event.price_per_kwh)} per kWh")]


@allow(Who.DISPATCH, Who.PROGRAM)
def correct_price(request: Request, event_id: int) -> HttpResponse:
    event = _event(event_id)
    year, phoned = event.program_year, event.participations.filter(announcements__by_phone=True).exists()
    return correction_page(
        request,
        forms.EventPriceForm(phoned=phoned, **posted(request)),
        partial(correct_event_price, event),
        list(event.participations.values_list("site", flat=True)),
        what="Event price corrected",
        back=event.get_absolute_url(),
        also_locks=sites_of(year),
        explain=lambda answers: {"warning": price_warning(year, answers["price_per_kwh"], apart_from=event)},
        title="Correct the event's price",
        lead="The right price holds for a site that can still have its notice of it. Any other earns the higher of the "
        "two prices, and pays buy-through on the lower. Until the event ends, its sites get a corrected notice.",
        facts=_facts(event),
        button="Correct the price",
    )


def _phone_page(
    request: Request,
    form: forms.ReachedForm,
    action: Callable[..., Event],
    sites: QuerySet[Site],
    years: Collection[ProgramYear],
    *,
    demonstration: bool = False,
    **page: Any,
) -> HttpResponse:
    """A demonstration's date decides late enrollees' credit, so then every site of the `years` is compared."""
    query = request.GET.get("q", "").replace("\0", "").strip()[:200]
    matching = Q(name__icontains=query) | Q(account_number__icontains=query) | Q(company__name__icontains=query)
    found = sites.filter(matching) if query else sites
    form.ask_about(list(found.prefetch_related("company").order_by("name", "pk")[:MOST_ROWS]))
    everyone = sites_of(*years) if form.is_bound else set()

    def compared(answers: Answers) -> Collection[int]:
        return everyone if demonstration or answers.get("demonstration") else list(answers["reached"])

    return correction_page(
        request,
        form,
        action,
        compared,
        also_locks=everyone,
        then=lambda made: done(request, f"{made.result.revisions.filter(by__isnull=False).first()}.", made.result),
        template="corrections/phoned.html",
        query=query,
        unlisted=max(found.count() - MOST_ROWS, 0),
        button="Record it",
        **page,
    )


@allow(Who.DISPATCH)
def phoned_call(request: Request) -> HttpResponse:
    recent = ProgramYear.objects.filter(year__gte=contract_year_of(local_date(clock.now())) - 1)
    page: dict[str, Any] = {"title": "Record an event called by phone", "back": reverse("events:events")}
    if not (years := list(recent.order_by("year", "-state"))):
        return render(request, "events/no_year.html", page)
    form = forms.PhonedCallForm(years, **posted(request))

    def record(*, price_per_kwh: Any, by_quarter: bool, state: str, start: Any, hours: Any, **answers: Any) -> Event:
        return phoning.record_call(form.program_year(), form.call(price_per_kwh, by_quarter), **answers)

    return _phone_page(
        request,
        form,
        record,
        enrolled_sites(program_year__in=years),
        years,
        what="Event called by phone",
        explain=lambda answers: {"warning": price_warning(form.program_year(), answers["price_per_kwh"])},
        lead=f"For an event that was called while the portal was down. {ONLY_THOSE_REACHED}",
        **page,
    )


@allow(Who.DISPATCH)
def phoned_sites(request: Request, event_id: int) -> HttpResponse:
    event = _event(event_id)
    year, initial = (
        event.program_year,
        {"start": event.start, "hours": (event.end - event.start).total_seconds() / 3600},
    )
    form = forms.PhonedSitesForm(initial=initial, **posted(request))

    def record(*, start: Any, hours: Any, **answers: Any) -> Event:
        return phoning.record_call(year, form.call(event.price_per_kwh, event.by_quarter), joining=event, **answers)

    return _phone_page(
        request,
        form,
        record,
        enrolled_sites(program_year=year).exclude(participations__event=event),
        [year],
        what="Event called by phone",
        back=event.get_absolute_url(),
        title="Record more sites called by phone",
        lead=ONLY_THOSE_REACHED,
        facts=_facts(event),
    )


@allow(Who.DISPATCH)
def phoned_ending(request: Request, event_id: int) -> HttpResponse:
    event = _event(event_id)
    return _phone_page(
        request,
        forms.PhonedEndingForm(**posted(request)),
        partial(phoning.record_ending, event),
        Site.objects.filter(pk__in=event.participations.counted().values("site")),
        [event.program_year],
        demonstration=event.demonstration,
        what="Event released or cancelled by phone",
        back=event.get_absolute_url(),
        title="Record a release or cancellation by phone",
        lead="For what sites were told while the portal was down. A site that you did not reach stays in the event.",
        facts=_facts(event),
    )


@allow(Who.DISPATCH)
def wrong_records(request: Request, event_id: int) -> HttpResponse:
    event = _event(event_id)
    everyone, records = sites_of(event.program_year), phone_records(event)
    return correction_page(
        request,
        forms.WrongRecordsForm(records, **posted(request)),
        partial(take_back_records, event),
        everyone if event.demonstration else {each.participation.site_id for each in records},
        what="Record of a phone call taken back",
        back=event.get_absolute_url(),
        also_locks=everyone,
        title="Take back a phone record",
        lead="A site that was not called leaves the event, and one that was not released is in it as before. "
        "Then record the calls as they were really made.",
        facts=_facts(event),
        button="Take them back",
    )
