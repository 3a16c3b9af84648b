from django.http import HttpResponse
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Column, list_page
from settlement.notices.models import Notice
from settlement.notices.proofs import channel_label
from settlement.notices.queries import open_notices, sender_health


def _record(notice: Notice) -> str:
    if notice.announcement:
        return reverse("notices:proof", args=[notice.announcement.participation_id])
    if notice.kind == Notice.Kind.TEST:
        return reverse("notices:test_result", args=[notice.pk])
    return reverse("customers:company", args=[notice.contact.company_id])


COLUMNS = [
    Column("To", "address", sort="address", link=_record),
    Column("Channel", lambda notice: channel_label(notice.channel), sort="channel"),
    Column("Notice", str),
    Column("Waiting since", "written_at", "when", sort="written_at"),
    Column("Tries", "tries", "number", sort="tries"),
    Column("Next try", "due_at", "when", sort="due_at"),
    Column("Last problem", "problem"),
]


@allow(Who.STAFF)
def sender(request: Request) -> HttpResponse:
    now = clock.now()
    return list_page(
        request,
        open_notices().select_related("announcement", "contact").order_by("-tries", "written_at", "pk"),
        COLUMNS,
        title="Notice sender",
        lead="A notice stays here until it is sent or no longer matters.",
        empty="No notice is waiting. Each event's live board shows what was sent.",
        search=["address"],
        template="notices/sender.html",
        health=sender_health(now),
        now=now,
    )
