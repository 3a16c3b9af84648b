from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db.models import Count, Q
from django.middleware.csrf import get_token
from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY
from enrollment.tariff.money import counted
from settlement.events import home
from settlement.events.models import Event, Participation
from settlement.events.other_tariffs import bill_results, whole_result
from settlement.events.queries import events_with_totals, scaled, season_totals
from settlement.events.workings import countdown, tag_of

READINGS_LATE_AFTER = DAY * 2
LINKS = [
    Link(Section.EVENTS, "Event history", "events:history", Who.CUSTOMER),
    Link(Section.EVENTS, "Events", "events:events", Who.STAFF),
    Link(Section.EVENTS, "Call an event", "events:call", Who.DISPATCH),
    Link(Section.EVENTS, "Site groups", "events:groups", Who.STAFF),
    Link(Section.EVENTS, "Held charges", "events:holds", Who.STAFF),
    Link(Section.EVENTS, "Readings of zero", "events:reviews", Who.STAFF),
]


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    if held := Participation.objects.held().count():
        text = f"Buy-through is on hold for {counted(held, 'site')} that got no notice in time. Waive or uphold it."
        yield Todo(text, "See held charges", reverse("events:holds"))
    if doubted := Participation.objects.filter(status=Participation.Status.UNDER_REVIEW).count():
        text = f"Readings of zero are holding up {counted(doubted, 'result')}: a real cut, an outage or a dead meter?"
        yield Todo(text, "Decide", reverse("events:reviews"))
    late = Participation.objects.filter(status=Participation.Status.WAITING, end__lt=now - READINGS_LATE_AFTER)
    for event_id, start, count in late.values_list("event", "event__start").annotate(Count("pk")).order_by("event")[:5]:
        url = reverse("events:event", args=[event_id], query={"status": Participation.Status.WAITING})
        yield Todo(
            f"The event of {formats.day(start)} is waiting for readings from {counted(count, 'site')}.",
            "See which",
            url,
        )


def home_lead(request: Request, now: datetime) -> str:
    if request.user.is_staff:
        ahead = events_with_totals().filter(pk__in=Event.objects.filter(end__gt=now, cancelled_at=None))
        shown = [
            (event, scaled(event.scl_watts, 6), event.start <= now, countdown(event.start, event.end, now))  # type: ignore[attr-defined]
            for event in ahead.order_by("start")
        ]
        return render_to_string("events/parts/staff_lead.html", {"events": shown, "user": request.user})
    cards = home.events_ahead(home.latest_rows(request, now), now)
    quiet = bool(request.user.company_ids) and all(card["off"] for card in cards)
    context = {"cards": cards, "quiet": quiet, "csrf_token": cards and get_token(request), "here": request.path}
    return render_to_string("events/parts/home_lead.html", context)


def home_panel(request: Request, now: datetime) -> str:
    if request.user.is_staff:
        return ""
    rows = home.latest_rows(request, now)
    context = {"results": home.latest_results(rows, now)}
    return render_to_string("events/parts/home_panel.html", context) if context["results"] else ""


def site_panel(request: Request, site: Site, now: datetime) -> str:
    latest = list(site.participations.select_related("agreement__program_year").defer("measurement")[:3])
    context: dict[str, Any] = {"site": site}
    if latest:
        agreement = latest[0].agreement
        on_bill = bill_results(site.participations.filter(Q(agreement=agreement) | Q(start__gte=latest[-1].start)))
        context |= {
            "latest": [(part, tag_of(part, now), whole_result(part, on_bill)) for part in latest],
            "agreement": agreement,
            "totals": season_totals([], agreement.participations.all(), now, on_bill)[0],
        }
    return render_to_string("events/parts/site_panel.html", context)


OVERVIEW = Overview(
    links=LINKS, staff_todos=staff_todos, home_lead=home_lead, home_panel=home_panel, site_panel=site_panel
)
