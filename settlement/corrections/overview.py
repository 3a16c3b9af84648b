from collections.abc import Iterator
from datetime import datetime

from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site, User
from settlement.corrections.actions.manual_lines import may_decide
from settlement.corrections.models import Correction
from settlement.ledger.models import ManualLine

LINKS = [
    Link(Section.BILLING, "Corrections", "corrections:corrections", Who.STAFF),
    Link(Section.BILLING, "Manual lines", "corrections:manual_lines", Who.STAFF),
]


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    if may_decide(user) and (count := ManualLine.objects.waiting().exclude(asked_by=user).count()):
        text = "1 manual line is" if count == 1 else f"{count:,} manual lines are"
        yield Todo(f"{text} waiting for your approval.", "Decide", reverse("corrections:manual_lines"))


def site_panel(request: Request, site: Site, now: datetime) -> str:
    if not request.user.is_staff:
        return ""
    latest = Correction.objects.filter(items__site=site).distinct()[:5]
    context = {"site": site, "corrections": latest, "may_ask": may_decide(request.user)}
    return render_to_string("corrections/site_panel.html", context)


OVERVIEW = Overview(links=LINKS, staff_todos=staff_todos, site_panel=site_panel)
