"""Whether a notice left by each site's deadline. It is judged from the record, so a late sweep judges the same."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Case, Exists, F, OuterRef, Subquery, When

from enrollment.agreements.models import Agreement
from enrollment.customers.models import Site
from settlement.events.actions.holds import hold_buy_through
from settlement.events.actions.prices import keep_told_prices
from settlement.events.models import Participation, counted
from settlement.events.told import Announcement, Change
from settlement.notices.alerts import alert_missed_deadline
from settlement.notices.models import Attempt, Attempts, Notice
from settlement.rules.calling import notice_deadline


def too_late_from(deadline: datetime) -> datetime:
    """Reading: notice is counted in whole minutes. One that leaves within the deadline's own minute is in time."""
    return deadline + timedelta(minutes=1)


def _attempts_to_tell() -> Attempts:
    """Every notice states the whole event, so one about a later revision serves as well."""
    return Attempt.objects.filter(
        notice__announcement__participation=OuterRef("participation"),
        notice__announcement__revision__gte=OuterRef("revision"),
    )


def first_left() -> Case:
    """When word of an announcement first left."""
    sent = Subquery(_attempts_to_tell().taken().order_by("left_at").values("left_at")[:1])
    return Case(When(by_phone=True, then="at"), default=sent)


def in_time(left_at: datetime | None, deadline: datetime) -> bool:
    return left_at is not None and left_at < too_late_from(deadline)


def judge_again(announcement: Announcement, *, now: datetime) -> None:
    """A notice that was thought to have left has come back."""
    Announcement.objects.filter(
        participation=announcement.participation_id, deadline__isnull=False, judge_at=None, missed_deadline=False
    ).update(judge_at=now)


@transaction.atomic
def judge_deadlines(*, now: datetime) -> None:
    due = Announcement.objects.filter(judge_at__lte=now)
    ids = list(due.select_for_update(skip_locked=True, no_key=True).values_list("pk", flat=True))
    if not ids:
        return
    # A sender that began in time may not have written its outcome yet.
    undecided = _attempts_to_tell().filter(
        outcome=Attempt.Outcome.STARTED,
        started_at__lt=OuterRef("judge_at"),
        notice__state=Notice.State.SENDING,
        notice__due_at__gt=now,
    )
    ready = Announcement.objects.filter(~Exists(undecided), pk__in=ids).annotate(left_at=first_left())
    rows = list(ready.values_list("pk", "participation__site", "left_at", "deadline"))
    late = {pk: site_id for pk, site_id, left_at, deadline in rows if deadline and not in_time(left_at, deadline)}
    # A hold needs the site's lock. Waiting for it would keep acknowledgements waiting, so a busy site is judged later.
    sites = Site.objects.filter(pk__in=set(late.values())).order_by("pk")
    locked = set(sites.select_for_update(skip_locked=True, no_key=True).values_list("pk", flat=True))
    judged = [pk for pk, site_id, _, _ in rows if pk not in late or site_id in locked]
    Announcement.objects.filter(pk__in=judged).update(judge_at=None)
    if held := _missed([pk for pk in judged if pk in late], now):
        alert_missed_deadline(held, now=now)


def move_deadlines(agreement: Agreement, *, now: datetime) -> None:
    """Reading: once its notice is corrected, a site's events are judged by the right one. No hold is lifted."""
    theirs = Announcement.objects.filter(participation__agreement=agreement, deadline__isnull=False)
    late = []
    for told in theirs.annotate(left_at=first_left()):
        deadline = notice_deadline(told.adds_from or told.start, agreement.notice_minutes)
        if deadline != told.deadline:
            theirs.filter(pk=told.pk).update(deadline=deadline, judge_at=told.judge_at and too_late_from(deadline))
            if not (told.judge_at or told.missed_deadline or in_time(told.left_at, deadline)):
                late.append(told.pk)
    _missed(late, now)


def judge_put_back(part: Participation, *, now: datetime) -> None:
    """A deadline that was missed while the site was out of the event held nothing then."""
    judged = part.announcements.filter(deadline__isnull=False, judge_at=None, missed_deadline=False)
    rows = judged.annotate(left_at=first_left()).values_list("pk", "left_at", "deadline")
    _missed([pk for pk, left_at, deadline in rows if deadline and not in_time(left_at, deadline)], now)


def _missed(late_ids: Iterable[int], now: datetime) -> list[int]:
    """Gives the participations held. Time that was called off, or released before it began, needed no notice."""
    late = Announcement.objects.filter(pk__in=late_ids)
    if (prices := late.filter(change=Change.REPRICED)).update(missed_deadline=True):
        parts = Participation.objects.filter(pk__in=prices.values("participation"))
        keep_told_prices(parts, cause="No notice of the corrected price left by the site's deadline", now=now)
    missed = late.filter(counted("participation__"), participation__end__gt=F("adds_from"))
    if participation_ids := list(missed.values_list("participation", flat=True)):
        missed.update(missed_deadline=True)
        hold_buy_through(participation_ids, now=now)
    return participation_ids
