from django.db.models import Q
from django.http import HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done
from enrollment.core.lists import Column, list_page
from enrollment.tariff.money import counted
from settlement.notices.actions.retrying import failed_notices, retry_failed
from settlement.notices.models import Notice, OnCall
from settlement.notices.proofs import channel_label
from settlement.notices.queries import sender_health
from settlement.notices.views.on_call import MAY_BE_ON_CALL

MAY_RETRY = (Who.DISPATCH, Who.PROGRAM)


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
    failed = failed_notices(now)
    unsent = Notice.objects.filter(Q(due_at__isnull=False) | Q(pk__in=failed.values("pk")))
    return list_page(
        request,
        unsent.select_related("announcement", "contact").order_by("-tries", "written_at", "pk"),
        COLUMNS,
        title="Notice sender",
        lead="A notice stays here until it is sent or no longer matters.",
        empty="No notice is waiting. Each event's live board shows what was sent.",
        search=["address"],
        template="notices/sender.html",
        health=sender_health(now, count_held_up=False),
        failed=failed.count(),
        may_retry=any(role.admits(request.user) for role in MAY_RETRY),
        on_call=[each.user for each in OnCall.objects.active().select_related("user").order_by("since")],
        may_be_on_call=any(role.admits(request.user) for role in MAY_BE_ON_CALL),
        now=now,
    )


@allow(*MAY_RETRY)
@require_POST
def retry(request: Request) -> HttpResponse:
    count = retry_failed(by=request.user, now=clock.now())
    return done(request, f"{counted(count, 'notice')} will be tried again now.", "notices:sender")
