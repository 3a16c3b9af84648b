"""Whether a notice left by each site's deadline. It is judged from the record, so a late sweep judges the same."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Subquery

from enrollment.customers.models import Site
from settlement.events.actions.holds import hold_buy_through
from settlement.events.models import counted
from settlement.events.told import Announcement
from settlement.notices.alerts import alert_missed_deadline
from settlement.notices.models import Attempt, Attempts, Notice


def too_late_from(deadline: datetime) -> datetime:
    """Reading: notice is counted in whole minutes. One that leaves within the deadline's own minute is in time."""
    return deadline + timedelta(minutes=1)


def _attempts_to_tell() -> Attempts:
    """Every notice states the whole event, so one about a later revision serves as well."""
    return Attempt.objects.filter(
        notice__announcement__participation=OuterRef("participation"),
        notice__announcement__revision__gte=OuterRef("revision"),
    )


def first_left() -> Subquery:
    """When word of an announcement first left."""
    return Subquery(_attempts_to_tell().taken().order_by("left_at").values("left_at")[:1])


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
    _hold([pk for pk in judged if pk in late], now)


def _hold(late_ids: Iterable[int], now: datetime) -> None:
    """Time that was called off, or released before it began, needed no notice."""
    missed = Announcement.objects.filter(
        counted("participation__"), pk__in=late_ids, participation__end__gt=F("adds_from")
    )
    if participation_ids := list(missed.values_list("participation", flat=True)):
        missed.update(missed_deadline=True)
        hold_buy_through(participation_ids, now=now)
        alert_missed_deadline(participation_ids, now=now)
