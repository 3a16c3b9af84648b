"""What providers say afterwards. Their reports come out of order, twice, or never."""

from datetime import datetime, timedelta

from django.db import transaction

from enrollment.customers.models import Contact
from settlement.events.told import Announcement
from settlement.notices.actions.breaking import blame_contact, mend_contact, start_number, stop_number
from settlement.notices.deadlines import judge_again
from settlement.notices.models import Attempt, Notice
from settlement.notices.outcomes import fail, note_channel
from settlement.notices.refusals import DOUBTS, OURS, Cause
from settlement.notices.wording import one_line

Report, State = Attempt.Report, Notice.State
MOST_DOUBLINGS, MOST_DOUBLINGS_FOR_OUR_FAULT = 10, 4


@transaction.atomic
def record_report(
    attempt_id: int,
    report: Attempt.Report | None,
    detail: str = "",
    *,
    final: bool = False,
    now: datetime,
    cause: Cause | None = None,
) -> None:
    """Record it for every notice of the message that this attempt led.

    `report` is None for a step on the way, which shows only that the message left. `cause` is why it was not
    delivered, and `final` blames the contact without asking how the service is treating others.
    """
    message = Attempt.objects.of_message(attempt_id)
    notices = Notice.objects.filter(pk__in=list(message.values_list("notice", flat=True))).order_by("pk")
    if report == Report.UNDELIVERED:
        # Locked before the notices, as an acknowledgement does, and so that a judgement under way is seen.
        told = Announcement.objects.filter(participation__in=notices.values("announcement__participation"))
        list(told.order_by("pk").select_for_update(no_key=True).values_list("pk"))
    list(notices.select_for_update(no_key=True).values_list("pk"))
    detail = one_line(detail)[:200]
    cause = Cause.UNANSWERED if report == Report.UNANSWERED else cause or Cause.POLICY
    attempts = message.select_related("notice__announcement", "notice__contact").order_by("pk")
    news = [attempt for attempt in attempts if _is_news(attempt, report)]
    for attempt in news:
        attempt.left_at = attempt.left_at or now
        if report:
            attempt.report, attempt.report_detail, attempt.reported_at = report, detail, now
            attempt.doubted_at = now if report == Report.UNDELIVERED and cause in DOUBTS else None
        if attempt.outcome == Attempt.Outcome.STARTED:
            attempt.outcome = Attempt.Outcome.ACCEPTED
        attempt.save()
        _follow(attempt, report, cause, final, now)
    if news and report == Report.UNDELIVERED:
        if cause == Cause.STOP:
            stop_number(news[0].notice.address, now=now)
        elif cause == Cause.SERVICE:
            # After the commit: a sender locks the channel before its notices.
            transaction.on_commit(lambda: note_channel(news[0].notice.channel, detail, now=now))


def _is_news(attempt: Attempt, report: Attempt.Report | None) -> bool:
    """A carrier's "delivered" is its last word. A mail server may take a message and bounce it afterwards."""
    by_mail = attempt.notice.channel == Contact.Channel.EMAIL and not attempt.notice.acknowledged_at
    last_word = Report.UNDELIVERED if by_mail else Report.DELIVERED
    return not attempt.report or (report == last_word != attempt.report)


def _follow(attempt: Attempt, report: Attempt.Report | None, cause: Cause, final: bool, now: datetime) -> None:
    notice = attempt.notice
    row = Notice.objects.filter(pk=notice.pk)
    if report == Report.DELIVERED:
        row.update(state=State.DELIVERED, due_at=None, problem="", cause="")
        if notice.contact.broken_at:
            mend_contact(attempt, now=now)
    elif report is None:
        unsent = row.filter(state__in=[State.WAITING, State.SENDING])
        unsent.update(state=State.SENT, due_at=None, problem="", cause="")
    elif not (notice.acknowledged_at or notice.attempts.filter(report=Report.DELIVERED).exists()):
        if final:
            blame_contact(notice, attempt.report_detail, now=now)
        in_hand = notice.state == State.SENDING and notice.tries != attempt.number
        another_left = notice.attempts.filter(left_at__isnull=False, report="").exists()
        closed = notice.state in (State.FAILED, State.EXPIRED, State.OVERTAKEN)
        if not (closed or in_hand or another_left):
            _try_again(notice, attempt, cause, final or cause == Cause.STOP, now)
        if notice.announcement and report == Report.UNDELIVERED:
            judge_again(notice.announcement, now=now)


def _try_again(notice: Notice, attempt: Attempt, cause: Cause, final: bool, now: datetime) -> None:
    """Each wait is twice the last. Nobody is rung again for a test or for the end of an event."""
    worth_ringing = notice.announcement and notice.kind != Notice.Kind.ENDED
    if attempt.report == Report.UNANSWERED and not worth_ringing:
        Notice.objects.filter(pk=notice.pk).update(state=State.SENT, due_at=None, problem=attempt.report_detail)
    else:
        most = MOST_DOUBLINGS_FOR_OUR_FAULT if cause in OURS else MOST_DOUBLINGS
        wait = timedelta(minutes=2 ** min(notice.attempts.exclude(report="").count(), most))
        fail(notice, attempt.report_detail, None if final else now + wait, cause)


def record_stop(number: str, *, now: datetime) -> None:
    stop_number(number, now=now)


def record_start(number: str, *, now: datetime) -> None:
    start_number(number, now=now)
