"""The staff's lists: events, one event's sites, held charges and groups."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from functools import cache, reduce
from operator import add
from typing import Any

from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.html import format_html
from django.views.decorators.http import require_POST
from django_filters import ChoiceFilter, FilterSet, ModelChoiceFilter

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Button, Column, list_page
from enrollment.tariff.money import ZERO, unit_price
from settlement.events.actions.groups import delete_group, save_group
from settlement.events.forms import GroupForm
from settlement.events.models import Participation, SiteGroup
from settlement.events.other_tariffs import bill_results
from settlement.events.queries import events_with_totals, scaled
from settlement.events.views.results import result_columns
from settlement.events.workings import tag_of
from settlement.rules.dynamic.events import BillResult, EventResult

Status = Participation.Status


class EventFilters(FilterSet):
    program_year = ModelChoiceFilter(label="Program year", queryset=ProgramYear.objects.all(), empty_label="All")


class SiteFilters(FilterSet):
    status = ChoiceFilter(label="Status", choices=Status.choices, empty_label="All")


def event_tag(event: Any, now: datetime) -> tuple[str, str]:
    """For an event from `events_with_totals`."""
    if event.cancelled_at or not event.sites:
        return "Cancelled" if event.cancelled_at else "Voided", "quiet"
    if now < event.end:
        return ("Coming", "info") if now < event.start else ("Running", "bad")
    if event.under_review:
        return f"{event.under_review} under review", "warn"
    return (f"{event.waiting} waiting for data", "warn") if event.waiting else ("Settled", "good")


def _with_bills(event: Any, on_bill: Iterable[BillResult | None]) -> EventResult | None:
    """The totals of an event from `events_with_totals`, with what its sites earned on DAP and FP bills."""
    results: list[EventResult] = list(filter(None, on_bill))
    if event.credit_cents is not None:
        stored = scaled(event.reduction_wh, 3), scaled(event.credit_cents, 2), scaled(event.charge_cents, 2)
        results.append(EventResult(*(each or ZERO for each in stored)))
    return reduce(add, results) if results else None


@allow(Who.STAFF)
def events(request: Request) -> HttpResponse:
    now = clock.now()

    @cache
    def bills_of(year_id: int) -> dict[int, list[BillResult | None]]:
        parts = Participation.objects.filter(event__program_year=year_id)
        results, by_event = bill_results(parts), defaultdict(list)
        for pk, event_id in parts.filter(pk__in=results).values_list("pk", "event"):
            by_event[event_id].append(results[pk])
        return by_event

    def money(name: str) -> Callable[[Any], Decimal | None]:
        return lambda event: getattr(_with_bills(event, bills_of(event.program_year_id).get(event.pk, ())), name, None)

    columns = [
        Column("Event", "start", "day", sort="start", link=lambda event: event.get_absolute_url()),
        Column("Time", lambda event: formats.hours(event.start, event.end)),
        Column("Program", lambda event: f"{event.program_year}{', demonstration' if event.demonstration else ''}"),
        Column("Status", lambda event: event_tag(event, now), "status"),
        Column("Per kWh", lambda event: unit_price(event.price_per_kwh), sort="price_per_kwh"),
        Column("Sites", "sites", "number", sort="sites"),
        Column("MW called", lambda event: scaled(event.scl_watts, 6), "number", sort="scl_watts"),
        Column("Credits", money("credit"), "money", sort="credit_cents"),
        Column("Buy-through", money("charge"), "money", sort="charge_cents"),
    ]
    calling = [
        Button("Call an event", reverse("events:call")),
        Button("Record one called by phone", reverse("corrections:phoned_call")),
    ]
    return list_page(
        request,
        events_with_totals(),
        columns,
        title="Events",
        empty="No event has been called yet. A dispatcher calls one from this page.",
        filters=EventFilters,
        buttons=calling if request.user.may["dispatch"] else [],
    )


def _void_link(part: Participation) -> str:
    if part.status == Participation.Status.VOID:
        return format_html('<a href="{}">Undo the void</a>', reverse("corrections:undo_void", args=[part.pk]))
    return format_html('<a href="{}">Void</a>', reverse("events:void", args=[part.pk])) if part.counts else ""


@allow(Who.STAFF)
def event(request: Request, event_id: int) -> HttpResponse:
    event: Any = get_object_or_404(events_with_totals(), pk=event_id)
    now, on_bill = clock.now(), bill_results(event.participations.all())
    columns = [
        Column("Site", "site.name", sort="site__name", link=Participation.get_absolute_url),
        Column("Time", lambda part: formats.hours(part.start, part.end), sort="start"),
        Column("SCL (kW)", "scl_kw", "number", sort="scl_kw"),
        *result_columns(now, on_bill),
    ]
    if request.user.may["dispatch"] and "export" not in request.GET:
        columns.append(Column("Emergency", _void_link))
    total = _with_bills(event, on_bill.values())
    live = event.participations.counted()
    return list_page(
        request,
        event.participations.select_related("site").defer("measurement").order_by("site__name", "pk"),
        columns,
        title=f"Event of {formats.day(event.start)}",
        empty="No site is in this event.",
        search=["site__name", "site__account_number"],
        filters=SiteFilters,
        template="events/event.html",
        back=reverse("events:events"),
        event=event,
        status=event_tag(event, now),
        ahead=event.sites and now < event.end,
        unstarted=live.filter(start__gt=now).exists(),
        holds=Participation.objects.held().filter(event=event).count(),
        megawatts=scaled(event.scl_watts, 6),
        megawatt_hours=total.reduction_kwh / 1000 if total else None,
        credits=total.credit if total else None,
        charges=total.charge if total else None,
        phoned=event.participations.filter(announcements__by_phone=True).exists(),
        revisions=event.revisions.select_related("by"),
    )


@allow(Who.STAFF)
def holds(request: Request) -> HttpResponse:
    now, may = clock.now(), request.user.may
    columns = [
        Column("Site", "site.name", sort="site__name", link=Participation.get_absolute_url),
        Column("Event", "start", "when", sort="start"),
        Column("Status", lambda part: tag_of(part, now), "status"),
        Column("Buy-through", "buy_through_charge", "money", sort="buy_through_charge"),
    ]
    if may["program"] or may["billing"]:
        columns.append(
            Column("Decision", lambda part: "Decide", link=lambda part: reverse("events:resolve_hold", args=[part.pk]))
        )
    return list_page(
        request,
        Participation.objects.held().select_related("site").defer("measurement"),
        columns,
        title="Held charges",
        lead="No notice left by these sites' deadlines. Their buy-through is not billed until it is upheld.",
        empty="No buy-through is on hold.",
        search=["site__name", "site__account_number"],
    )


@allow(Who.STAFF)
def groups(request: Request) -> HttpResponse:
    edits = request.user.may["dispatch"]
    link = (lambda group: reverse("events:group", args=[group.pk])) if edits else None
    return list_page(
        request,
        SiteGroup.objects.annotate(count=Count("sites")).order_by("name"),
        [Column("Group", "name", sort="name", link=link), Column("Sites", "count", "number", sort="count")],
        title="Site groups",
        lead="Sites that are often called together.",
        empty="No group is saved yet. A dispatcher can add one, then choose it when calling an event.",
        buttons=[Button("Add a group", reverse("events:add_group"))] if edits else [],
    )


@allow(Who.DISPATCH)
def group(request: Request, sitegroup_id: int | None = None) -> HttpResponse:
    group = None if sitegroup_id is None else get_object_or_404(SiteGroup, pk=sitegroup_id)
    form = GroupForm(initial=group and {"name": group.name, "sites": list(group.sites.all())}, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        saved = save_group(group, **answers, by=request.user, now=clock.now())
        return done(request, f"{saved} is saved.", "events:groups")

    page = {"title": group.name if group else "Add a group", "back": reverse("events:groups"), "group": group}
    return form_page(request, form, act, template="events/group.html", **page)


@allow(Who.DISPATCH)
@require_POST
def remove_group(request: Request, sitegroup_id: int) -> HttpResponse:
    group = get_object_or_404(SiteGroup, pk=sitegroup_id)
    delete_group(group, by=request.user, now=clock.now())
    return done(request, f"{group} is deleted.", "events:groups")
