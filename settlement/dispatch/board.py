"""The live board: who has been reached, whom to phone, and how much load is coming off."""

from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.middleware.csrf import get_token
from django.shortcuts import get_object_or_404, render
from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.agreements.forms.people import PersonForm
from enrollment.core import charts, clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Button, Column, list_page, table
from enrollment.customers.models import Contact
from enrollment.customers.people import Person, people_linked
from enrollment.tariff.calendar import DAY, QUARTER
from enrollment.tariff.money import Exact, number
from settlement.dispatch.actions import add_phoned_in
from settlement.dispatch.forms import ShortForm
from settlement.dispatch.likely import Word, likely_megawatts, outlooks_of_event, words_in
from settlement.events.models import Event, Participation
from settlement.live.actions.cannot_cut import say_cannot_cut, withdraw_cannot_cut
from settlement.live.queries import live_loads
from settlement.notices.board import Delivery, Reach, delivery, reach_totals, sites_told
from settlement.notices.queries import sender_health

TONES = {Reach.SENT: "warn", Reach.DELIVERED: "info", Reach.ACKNOWLEDGED: "good"}
LOAD_AT_ONCE = 300
COUNTS = [
    Column("Sent", "sent", "number"),
    Column("Delivered", "delivered", "number"),
    Column("Failed", "failed", "number", sort="failed"),
    Column("Acknowledged", "acknowledged_at", "when", sort="acknowledged_at"),
]


def _status(told: Any) -> tuple[str, str]:
    if told.reach != Reach.UNREACHED:
        return Reach(told.reach).name.capitalize(), TONES[told.reach]
    return ("Not reached" if told.failed else "Sending" if told.waiting else "Nobody told"), "bad"


def _latest(told: Any) -> str:
    return told.change.capitalize() + (", deadline missed" if told.missed_deadline else "")


def _people(told: Any) -> list[Person]:
    return people_linked(told.participation.site.contact_links.all())


def _phones(told: Any) -> str:
    ways = (way for person in _people(told) for way in person.ways if way.channel != Contact.Channel.EMAIL)
    return ", ".join(sorted({way.readable_address for way in ways}))


def _whom_to_phone(request: Request, now: datetime, told: Any) -> str:
    facts = {
        "told": told,
        "people": _people(told),
        "event_is_on": now < told.end and not told.calls_off,
        "may_dispatch": Who.DISPATCH.admits(request.user),
    }
    return render_to_string(
        "dispatch/people.html", facts | {"here": request.get_full_path(), "csrf_token": get_token(request)}
    )


def _columns(request: Request, event: Event, words: dict[int, Word], now: datetime) -> list[Column]:
    """The download has a column for each count. The page has the people to phone."""

    def word(told: Any) -> str:
        return said.words if (said := words.get(told.participation.site_id)) else ""

    loads = live_loads(event.participations.values("site"), now) if now < event.end else {}

    def load(told: Any) -> Decimal | None:
        return found.kw if (found := loads.get(told.participation.site_id)) else None

    columns = [
        Column(
            "Site",
            "participation.site.name",
            sort="participation__site__name",
            link=lambda told: reverse("notices:proof", args=[told.participation_id]),
        ),
        Column("Status", _status, "status", sort="reach"),
        Column("Event", _latest),
        Column("SCL (kW)", "scl_kw", "number", sort="scl_kw"),
    ]
    if request.GET.get("export") == "csv":
        return [*columns, *COUNTS, Column("Phone", _phones), Column("Cannot cut", word)]
    return [
        *columns,
        *([Column("Load now (kW)", load, "number")] if loads else []),
        Column("Notices", lambda told: f"{told.sent} sent" + (f", {told.failed} failed" if told.failed else "")),
        *([Column("Cannot cut", word)] if words else []),
        Column("People", partial(_whom_to_phone, request, now), sort="acknowledged_at"),
    ]


@allow(Who.STAFF)
def board(request: Request, event_id: int) -> HttpResponse:
    event, now = get_object_or_404(Event, pk=event_id), clock.now()
    request.draws_chart = True  # type: ignore[attr-defined]  # The first readings may bring one while it is open.
    words, rows, totals = words_in(event), sites_told(event), reach_totals(event)
    # The load is dearer, and has a slower poll. In a large event, whom to phone does not wait for it.
    with_load = "HX-Request" not in request.headers and (totals["sites"] <= LOAD_AT_ONCE or "load" in request.GET)
    return list_page(
        request,
        rows.filter(participation__site__in=words) if "cannot" in request.GET else rows,
        _columns(request, event, words, now),
        title="Live board",
        empty="No site has been told of this event.",
        search=["participation__site__name", "participation__site__account_number"],
        template="notices/board.html",
        event=event,
        cannot_cut=len(words),
        buttons=[Button("Event details", reverse("events:event", args=[event.pk]))],
        totals=totals,
        health=sender_health(now, count_held_up=False),
        now=now,
        current=_is_current(event, now),
        live=_is_current(event, now) and "paused" not in request.GET,
        load=_load(event) if with_load else None,
    )


@allow(Who.STAFF)
def board_load(request: Request, event_id: int) -> HttpResponse:
    return render(request, "notices/load.html", {"load": _load(get_object_or_404(Event, pk=event_id))})


@allow(Who.DISPATCH)
def phoned_in(request: Request, participation_id: int) -> HttpResponse:
    part = get_object_or_404(Participation.objects.select_related("site"), pk=participation_id)
    form, back = PersonForm(**posted(request)), reverse("notices:board", args=[part.event_id])

    def act(_: dict[str, Any]) -> HttpResponse:
        added = add_phoned_in(part.site, **form.answers(), by=request.user, now=clock.now())
        return done(request, f"{added[0].name} is now a contact for {part.site}.", back)

    return form_page(
        request,
        form,
        act,
        template="customers/person_form.html",
        title=f"Add a contact for {part.site}",
        lead="They get the notice now, and every later one. The company's managers are told.",
        button="Add and notify",
        back=back,
    )


@allow(Who.DISPATCH)
def phoned_short(request: Request, participation_id: int) -> HttpResponse:
    part = get_object_or_404(Participation.objects.select_related("site"), pk=participation_id)
    back = reverse("notices:board", args=[part.event_id])

    def act(answers: dict[str, Any]) -> HttpResponse:
        can_cut_kw, said = answers["can_cut_kw"], {"who": f"{answers['who']}, through {request.user}"}
        if can_cut_kw >= part.scl_kw:
            withdraw_cannot_cut(part, **said, by=request.user, now=clock.now())
        else:
            say_cannot_cut(part, can_cut_kw, answers["reason"], **said, by=request.user, now=clock.now())
        return done(request, f"Recorded for {part.site}. It is still called, and its money is unchanged.", back)

    title, lead = f"What can {part.site} cut?", f"It promised {number(part.scl_kw)} kW. This changes no money."
    return form_page(request, ShortForm(**posted(request)), act, title=title, lead=lead, button="Record it", back=back)


def _is_current(event: Event, now: datetime) -> bool:
    return now < event.end + DAY * 2


def _megawatts(kw: Exact | None) -> Fraction | None:
    return None if kw is None else Fraction(kw) / 1000


def _load(event: Event) -> dict[str, Any]:
    found = delivery(event)
    columns = [
        Column("Quarter hour", lambda row: formats.hours(row[0], row[0] + QUARTER)),
        Column("Delivered (MW)", lambda row: _megawatts(row[1].delivered), "number"),
        Column("Subscribed by sites read (MW)", lambda row: _megawatts(row[1].read), "number"),
        Column("Subscribed by all (MW)", lambda row: _megawatts(row[1].subscribed), "number"),
        Column("Sites read", lambda row: row[1].sites_read, "number"),
    ]
    kilowatts: dict[str, Exact] = {
        "delivered": found.delivered_kw,
        "read": found.read_kw,
        "subscribed": found.subscribed_kw,
        "likely": likely_megawatts(outlooks_of_event(event)) * 1000,
    }
    return {name: f"{number(Fraction(kw) / 1000, 2)}\u00a0MW" for name, kw in kilowatts.items()} | {
        "sites": found.sites,
        "sites_read": found.sites_read,
        "figure": _figure(found),
        "table": table(columns, found.quarters.items()),
    }


def _figure(found: Delivery) -> dict[str, Any]:
    times = charts.times(found.quarters)

    def trace(name: str, field: str, **style: Any) -> dict[str, Any]:
        megawatts = (_megawatts(getattr(quarter, field)) for quarter in found.quarters.values())
        return {"name": name, "x": times, "y": charts.points(megawatts), **style}

    traces = [
        trace("Delivered", "delivered", type="bar", marker={"color": charts.ACCENT}),
        trace("Subscribed", "subscribed", mode="lines", line={"color": charts.INK, "shape": "hvh"}),
    ]
    if any(quarter.read != quarter.subscribed for quarter in found.quarters.values()):
        dotted = {"color": charts.MUTED, "shape": "hvh", "dash": "dot"}
        traces.append(trace("Subscribed by sites read", "read", mode="lines", line=dotted))
    clock_face = {"tickformat": "%-I:%M %p", "hoverformat": "%a %-I:%M %p"}
    return {"data": traces, "layout": {"xaxis": clock_face, "yaxis": {"title": {"text": "MW"}, "rangemode": "tozero"}}}
