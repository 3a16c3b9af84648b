"""What follows an announcement as time passes. Any number of sweeps may run this at once."""

from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from functools import partial

from django.db import transaction
from django.db.models import QuerySet

from settlement.events.told import Announcement, overtaken
from settlement.notices.addressing import still_a_contact, unwritten, worth_telling_late, write_notices
from settlement.notices.alerts import alert_unacknowledged
from settlement.notices.deadlines import judge_deadlines
from settlement.notices.models import Notice
from settlement.notices.refusals import Cause

Kind = Notice.Kind
Announcements = QuerySet[Announcement]


def follow_up(*, now: datetime) -> None:
    """A step that fails stops no other. Its error is raised once they have all run."""
    steps = (
        _tell_those_not_yet_told,
        partial(_when_due, "remind_at", partial(write_notices, kind=Kind.REMINDER)),
        partial(_when_due, "nudge_at", _nudge),
        partial(_when_due, "alert_at", _alert),
        partial(_when_due, "close_at", partial(write_notices, kind=Kind.ENDED)),
        judge_deadlines,
    )
    with ExitStack() as stack:
        for step in reversed(steps):
            stack.callback(step, now=now)


@transaction.atomic
def _when_due(field: str, act: Callable[..., None], now: datetime) -> None:
    due = Announcement.objects.filter(**{f"{field}__lte": now}).select_for_update(skip_locked=True, no_key=True)
    if ids := list(due.values_list("pk", flat=True)):
        taken = Announcement.objects.filter(pk__in=ids)
        act(taken.filter(~overtaken()), now=now)
        taken.update(**{field: None})


def _nudge(announcements: Announcements, *, now: datetime) -> None:
    write_notices(announcements.filter(acknowledged_at=None), Kind.NUDGE, now=now)


def _alert(announcements: Announcements, *, now: datetime) -> None:
    silent = announcements.filter(acknowledged_at=None, end__gt=now)
    alert_unacknowledged(list(silent.values_list("participation", flat=True)), now=now)


def _tell_those_not_yet_told(now: datetime) -> None:
    """New and mended contacts, and backups whose turn has come."""
    current = Announcement.objects.filter(~overtaken(), matters_until__gt=now)
    if current.exists():
        # There are seldom any, so the dearer questions are asked only of them.
        untold = unwritten(current, Kind.NEWS, now).values_list("pk", "their_turn")
        if wanting := {pk for pk, their_turn in untold if their_turn}:
            write_notices(worth_telling_late(current.filter(pk__in=wanting), now), Kind.NEWS, now=now)
        Notice.objects.filter(
            still_a_contact(),
            announcement__in=current,
            kind=Kind.NEWS,
            state=Notice.State.FAILED,
            contact__broken_at=None,
        ).exclude(cause=Cause.UNUSABLE).update(state=Notice.State.WAITING, due_at=now, cause="")
