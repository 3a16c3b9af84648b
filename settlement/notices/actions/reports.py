"""What providers say afterwards. Their reports come out of order, twice, or never."""

from datetime import datetime, timedelta

from django.db import transaction

from enrollment.agreements.actions.contacts import mark_working
from enrollment.customers.models import Contact
from settlement.events.told import Announcement
from settlement.notices.actions.breaking import blame_contact, break_contact
from settlement.notices.deadlines import judge_again
from settlement.notices.models import Attempt, Notice
from settlement.notices.sender import fail
from settlement.notices.twilio_api import STOPPED
from settlement.notices.wording import one_line

Report, State = Attempt.Report, Notice.State


@transaction.atomic
def record_report(
    attempt_id: int, report: Attempt.Report | None, detail: str = "", *, final: bool = False, now: datetime
) -> None:
    """`report` is None for a step on the way, which shows only that the notice left. `final` blames the contact."""
    notice = Notice.objects.filter(attempts=attempt_id).select_related("announcement", "contact").first()
    if notice is None:
        return
    detail, told = one_line(detail)[:200], notice.announcement
    if told and report == Report.UNDELIVERED:
        # Locked before the notice, as an acknowledgement does, and so that a judgement under way is seen.
        site_told = Announcement.objects.filter(participation=told.participation_id).order_by("pk")
        list(site_told.select_for_update(no_key=True).values_list("pk"))
    row = Notice.objects.filter(pk=notice.pk)
    state, tries = row.select_for_update(no_key=True).values_list("state", "tries").get()
    attempt = Attempt.objects.get(pk=attempt_id)
    if attempt.report == Report.DELIVERED or (attempt.report and report != Report.DELIVERED):
        return
    attempt.left_at = attempt.left_at or now
    if report:
        attempt.report, attempt.report_detail, attempt.reported_at = report, detail, now
    if attempt.outcome == Attempt.Outcome.STARTED:
        attempt.outcome = Attempt.Outcome.ACCEPTED
    attempt.save()

    if report == Report.DELIVERED:
        row.update(state=State.DELIVERED, due_at=None, problem="")
    elif report is None:
        row.filter(state__in=[State.WAITING, State.SENDING]).update(state=State.SENT, due_at=None, problem="")
    elif state != State.DELIVERED:
        if final:
            blame_contact(notice, detail, now=now)
        in_hand = state == State.SENDING and tries != attempt.number
        another_left = notice.attempts.filter(left_at__isnull=False, report="").exists()
        if state in (State.WAITING, State.SENDING, State.SENT) and not (in_hand or another_left):
            _try_again(notice, attempt, final, now)
        if told and report == Report.UNDELIVERED:
            judge_again(told, now=now)


def _try_again(notice: Notice, attempt: Attempt, final: bool, now: datetime) -> None:
    """Each wait is twice the last. Nobody is rung again for a test or for the end of an event."""
    worth_ringing = notice.announcement and notice.kind != Notice.Kind.ENDED
    if attempt.report == Report.UNANSWERED and not worth_ringing:
        Notice.objects.filter(pk=notice.pk).update(state=State.SENT, due_at=None, problem=attempt.report_detail)
    else:
        wait = timedelta(minutes=2 ** min(notice.attempts.exclude(report="").count(), 10))
        fail(notice, attempt.report_detail, None if final else now + wait)


@transaction.atomic
def record_stop(number: str, *, now: datetime) -> None:
    for contact in Contact.objects.live().filter(channel=Contact.Channel.TEXT, address=number):
        break_contact(contact, STOPPED, now=now)


@transaction.atomic
def record_start(number: str, *, now: datetime) -> None:
    for contact in Contact.objects.live().filter(channel=Contact.Channel.TEXT, address=number):
        mark_working(contact, "This number replied START.", now=now)
