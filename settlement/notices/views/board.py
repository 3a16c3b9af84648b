from datetime import datetime
from fractions import Fraction
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import charts, clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Button, Column, list_page, table
from enrollment.customers.models import Contact
from enrollment.customers.phones import readable_number
from enrollment.tariff.calendar import DAY, QUARTER
from enrollment.tariff.money import Exact, number
from settlement.events.models import Event
from settlement.notices.board import Delivery, Reach, delivery, reach_totals, sites_told
from settlement.notices.queries import sender_health

TONES = {Reach.SENT: "warn", Reach.DELIVERED: "info", Reach.ACKNOWLEDGED: "good"}


def _status(told: Any) -> tuple[str, str]:
    if told.reach != Reach.UNREACHED:
        return Reach(told.reach).name.capitalize(), TONES[told.reach]
    return ("Not reached" if told.failed else "Sending" if told.waiting else "Nobody told"), "bad"


def _latest(told: Any) -> str:
    return told.change.capitalize() + (", deadline missed" if told.missed_deadline else "")


def _phones(told: Any) -> str:
    numbers = {
        readable_number(each.address)
        for each in told.participation.site.contacts.all()
        if each.channel != Contact.Channel.EMAIL
    }
    return ", ".join(sorted(numbers))


COLUMNS = [
    Column(
        "Site",
        "participation.site.name",
        sort="participation__site__name",
        link=lambda told: reverse("notices:proof", args=[told.participation_id]),
    ),
    Column("Status", _status, "status", sort="reach"),
    Column("Event", _latest),
    Column("SCL (kW)", "scl_kw", "number", sort="scl_kw"),
    Column("Sent", "sent", "number"),
    Column("Delivered", "delivered", "number"),
    Column("Failed", "failed", "number", sort="failed"),
    Column("Acknowledged", "acknowledged_at", "when", sort="acknowledged_at"),
    Column("Phone", _phones),
]


@allow(Who.STAFF)
def board(request: Request, event_id: int) -> HttpResponse:
    event, now = get_object_or_404(Event, pk=event_id), clock.now()
    request.draws_chart = True  # type: ignore[attr-defined]  # The first readings may bring one while it is open.
    return list_page(
        request,
        sites_told(event),
        COLUMNS,
        title="Live board",
        empty="No site has been told of this event.",
        search=["participation__site__name", "participation__site__account_number"],
        template="notices/board.html",
        event=event,
        buttons=[Button("Event details", reverse("events:event", args=[event.pk]))],
        totals=reach_totals(event),
        health=sender_health(now),
        now=now,
        current=_is_current(event, now),
        live=_is_current(event, now) and "paused" not in request.GET,
        load=None if "HX-Request" in request.headers else _load(event),  # It is dearer, and has a slower poll.
    )


@allow(Who.STAFF)
def board_load(request: Request, event_id: int) -> HttpResponse:
    return render(request, "notices/load.html", {"load": _load(get_object_or_404(Event, pk=event_id))})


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
