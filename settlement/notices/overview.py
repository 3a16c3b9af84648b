from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Count
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html_join

from enrollment.core import formats
from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.core.wording import worded_line
from enrollment.customers.models import Site, User
from enrollment.customers.rare import only_with
from settlement.events.told import Announcement, overtaken
from settlement.notices.actions.advisories import called_on
from settlement.notices.addressing import wants_an_answer
from settlement.notices.health import LONG_WAIT
from settlement.notices.models import Advisory, Notice
from settlement.notices.queries import sender_health

LINKS = [
    Link(Section.EVENTS, "Calendar", "notices:calendar", Who.CUSTOMER),
    Link(Section.EVENTS, "Advisories", "events:advisories", Who.STAFF),
    Link(Section.EVENTS, "Notice sender", "notices:sender", Who.STAFF),
    Link(Section.EVENTS, "On call", "notices:on_call", Who.DISPATCH),
]


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    health = sender_health(now, count_held_up=False)
    if health.waiting and not health.running:
        yield Todo("Notices are waiting, and the sender is not running.", "Look", reverse("notices:sender"), True)
    elif health.oldest_wait and health.oldest_wait > LONG_WAIT:
        minutes = health.oldest_wait // timedelta(minutes=1)
        yield Todo(f"The oldest waiting notice is {minutes:,} minutes old.", "Look", reverse("notices:sender"), True)
    for trouble in health.troubles.values():
        yield Todo(trouble, "Look", reverse("notices:sender"), True)
    silent = Announcement.objects.filter(
        ~overtaken(), wants_an_answer(), matters_until__gt=now, end__gt=now, acknowledged_at=None
    ).exclude(alert_at__gt=now)
    by_event = silent.values_list("participation__event", "participation__event__start").annotate(Count("pk"))
    for event_id, start, sites in by_event.order_by("participation__event__start"):
        who = "1 site has" if sites == 1 else f"{sites:,} sites have"
        text = f"{who} not acknowledged the event of {formats.when(start)}."
        yield Todo(text, "Open the board", reverse("notices:board", args=[event_id]), urgent=True)


def home_panel(request: Request, now: datetime) -> str:
    if not request.user.is_staff:
        return ""
    return render_to_string("notices/home_panel.html", {"health": sender_health(now, count_held_up=False), "now": now})


@only_with(lambda theirs, now: Advisory.objects.standing(now))
def home_alert(request: Request, now: datetime) -> str:
    """The advisories that stand for a customer's sites, until one of those is called for that day."""
    if request.user.is_staff:
        return ""
    sites = Site.objects.visible_to(request.user)
    standing = Advisory.objects.standing(now).filter(sites__in=sites).distinct().order_by("until", "pk")
    words = (
        worded_line("notice/advisory.txt", advisory=each, about=Notice.Kind.ADVISORY)
        for each in standing
        if not called_on(each.day).filter(site__in=sites).exists()
    )
    return format_html_join(
        "", '<p class="note note-warn text-break">{}</p>', ([each] for each in dict.fromkeys(words))
    )


OVERVIEW = Overview(links=LINKS, staff_todos=staff_todos, home_panel=home_panel, home_alert=home_alert)
