"""Takes notices from the outbox and hands them over: claim, write the attempt, call the network, write the outcome."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet

from enrollment.core import clock
from settlement.events.told import overtaken
from settlement.notices.actions.breaking import blame_contact
from settlement.notices.addressing import still_a_contact
from settlement.notices.channels import Channel, NotSent, channels, open_channel
from settlement.notices.models import Attempt, ChannelState, Notice

logger = logging.getLogger(__name__)
Outcome, State = Attempt.Outcome, Notice.State

# Claiming one notice at a time would spend longer on the database than on the mail server. A batch grows only
# while it stays brief, which bounds both the repeats after a crash and how stale a claimed notice can get.
BATCH_SECONDS = 0.25
FIRST_BATCH, LARGEST_BATCH = 10, 100
LEASE_TIMEOUTS = 4
LONGEST_WAIT_IN_FIRST_WAITS = 60
LONGEST_TURN_SECONDS = 60  # So that a clock set back does not stop the calls.


def due(now: datetime) -> QuerySet[Notice]:
    return Notice.objects.filter(due_at__isnull=False, due_at__lte=now)


def due_channels() -> set[str]:
    return set(due(clock.now()).values_list("channel", flat=True).distinct()) & set(channels())


def note_run() -> None:
    states = [ChannelState(channel=name, ran_at=clock.now()) for name in channels()]
    ChannelState.objects.bulk_create(states, update_conflicts=True, unique_fields=["channel"], update_fields=["ran_at"])


def drain(name: str) -> bool:
    """Send what is due on one channel. False if its provider is in trouble and should be left alone a moment."""
    with closing(open_channel(name)) as channel:
        size = 1 if channel.per_second else FIRST_BATCH
        while _wait_for_turn(name, channel.per_second) and (attempts := claim(name, size, now=clock.now())):
            began = time.monotonic()
            tried = _hand_over(channel, attempts)
            took = time.monotonic() - began
            record(tried, attempts[len(tried) :], now=clock.now())
            if tried[-1].outcome in (Outcome.BUSY, Outcome.UNKNOWN):
                return False
            if not channel.per_second:
                size = min(size * 2, LARGEST_BATCH) if took < BATCH_SECONDS else max(len(tried) // 2, 1)
    return True


def _wait_for_turn(name: str, per_second: float | None) -> bool:
    """Pacing here, rather than in the provider's queue, keeps a waiting notice where a later one can overtake it."""
    if not per_second:
        return True
    if not due(clock.now()).filter(channel=name).exists():
        return False
    with transaction.atomic():
        state, _ = ChannelState.objects.select_for_update().get_or_create(
            channel=name, defaults={"ran_at": clock.now()}
        )
        moment = time.time()
        wait = min(max(state.next_turn - moment, 0), LONGEST_TURN_SECONDS)
        state.next_turn = moment + wait + 1 / per_second
        state.save(update_fields=["next_turn"])
    time.sleep(wait)
    return True


def claim(name: str, size: int, *, now: datetime) -> list[Attempt]:
    """Lease the most urgent notices that are still worth sending, and write an attempt for each."""
    while True:
        with transaction.atomic():
            waiting = due(now).filter(channel=name).order_by("needed_by", "pk")
            locked = waiting.select_for_update(skip_locked=True, no_key=True)
            if not (ids := list(locked.values_list("pk", flat=True)[:size])):
                return []
            if attempts := _lease(_sift(ids, now), now):
                return attempts


def _sift(ids: Sequence[int], now: datetime) -> list[Notice]:
    notices = list(
        Notice.objects.filter(pk__in=ids)
        .select_related("announcement")
        .annotate(
            site_name=F("announcement__participation__site__name"),
            account_number=F("announcement__participation__site__account_number"),
            broken_at=F("contact__broken_at"),
            broken_reason=F("contact__broken_reason"),
            is_overtaken=overtaken("announcement__"),
            is_a_contact=still_a_contact(),
        )
        .order_by("needed_by", "pk")
    )
    if abandoned := [notice.pk for notice in notices if notice.state == State.SENDING]:
        Attempt.objects.filter(notice__in=abandoned, outcome=Outcome.STARTED).update(
            outcome=Outcome.UNKNOWN, detail="The sender stopped before it heard the answer."
        )
    worth_sending: list[Notice] = []
    for notice in notices:
        state, problem = State.FAILED, notice.problem
        told = notice.announcement
        if notice.is_overtaken or (told and told.acknowledged_at and notice.kind == Notice.Kind.NUDGE):
            state = State.OVERTAKEN
        elif told and told.acknowledged_at and notice.tries and _rang(notice):
            state = State.SENT  # It rang once, and someone else has answered for the site since.
        elif now >= notice.expires_at:
            state = State.EXPIRED
        elif told and not notice.is_a_contact:
            problem = "The contact was changed or removed."
        elif told and notice.broken_at:
            problem = notice.broken_reason
        else:
            worth_sending.append(notice)
            continue
        Notice.objects.filter(pk=notice.pk).update(state=state, problem=problem, due_at=None)
    return worth_sending


def _rang(notice: Notice) -> bool:
    return notice.attempts.filter(report=Attempt.Report.UNANSWERED).exists()


def _lease(notices: Sequence[Notice], now: datetime) -> list[Attempt]:
    lease = timedelta(seconds=settings.NOTICE_TIMEOUT * LEASE_TIMEOUTS)
    rows = due(now).filter(pk__in=[notice.pk for notice in notices])
    rows.update(state=State.SENDING, due_at=now + lease, tries=F("tries") + 1)
    return Attempt.objects.bulk_create(Attempt(notice=each, number=each.tries + 1, started_at=now) for each in notices)


def _hand_over(channel: Channel, attempts: Sequence[Attempt]) -> Sequence[Attempt]:
    """The attempts that were made, each with its outcome. It stops at trouble, or when the batch runs long."""
    stop_at = time.monotonic() + BATCH_SECONDS * 2
    for made, attempt in enumerate(attempts, 1):
        try:
            attempt.reference = channel.send(attempt)[:100]
            attempt.outcome, attempt.left_at = Outcome.ACCEPTED, clock.now()
        except NotSent as error:
            attempt.outcome, attempt.detail = error.outcome, error.detail
        except Exception as error:
            # One notice that cannot be composed must not stop the rest.
            logger.exception("Notice %s could not be sent.", attempt.notice_id)
            attempt.outcome, attempt.detail = Outcome.UNKNOWN, f"An error in the portal ({type(error).__name__})."
        if attempt.outcome in (Outcome.BUSY, Outcome.UNKNOWN) or time.monotonic() > stop_at:
            return attempts[:made]
    return attempts


def record(tried: Sequence[Attempt], untried: Sequence[Attempt], *, now: datetime) -> None:
    """Write the outcomes, without undoing what a callback or another sender has written meanwhile."""
    accepted = [attempt for attempt in tried if attempt.outcome == Outcome.ACCEPTED]
    failed = [attempt for attempt in tried if attempt.outcome != Outcome.ACCEPTED]
    for attempt in failed:
        if attempt.outcome == Outcome.BROKEN:
            blame_contact(attempt.notice, attempt.detail, now=now)
    with transaction.atomic():
        batch = Notice.objects.filter(pk__in=[attempt.notice_id for attempt in (*tried, *untried)]).order_by("pk")
        leases = set(batch.select_for_update(no_key=True).values_list("pk", "tries", "state"))
        leased = {each.pk for each in (*tried, *untried) if (each.notice_id, each.number, State.SENDING) in leases}
        sent = Notice.objects.filter(pk__in=[attempt.notice_id for attempt in accepted], state=State.SENDING)
        sent.update(state=State.SENT, due_at=None, problem="")
        started = Attempt.objects.filter(outcome=Outcome.STARTED)
        started.filter(pk__in=[attempt.pk for attempt in accepted]).update(outcome=Outcome.ACCEPTED)
        Attempt.objects.bulk_create(
            accepted, update_conflicts=True, unique_fields=["id"], update_fields=["left_at", "reference"]
        )
        for attempt in failed:
            started.filter(pk=attempt.pk).update(outcome=attempt.outcome, detail=attempt.detail)
            if attempt.pk in leased:
                final = attempt.outcome == Outcome.BROKEN
                fail(attempt.notice, attempt.detail, None if final else _retry_at(attempt, now))
        if untried:
            Attempt.objects.filter(pk__in=[attempt.pk for attempt in untried]).delete()
            returned = Notice.objects.filter(pk__in=[each.notice_id for each in untried if each.pk in leased])
            returned.update(state=State.WAITING, due_at=now, tries=F("tries") - 1)


def fail(notice: Notice, problem: str, retry_at: datetime | None) -> None:
    state, due_at = (State.WAITING, min(retry_at, notice.expires_at)) if retry_at else (State.FAILED, None)
    Notice.objects.filter(pk=notice.pk).update(state=state, due_at=due_at, problem=problem)


def _retry_at(attempt: Attempt, now: datetime) -> datetime:
    """Each wait is twice the last, up to a limit, but tries come closer together as the deadline nears."""
    first = timedelta(seconds=settings.NOTICE_TIMEOUT / 3)
    wait = first * min(2 ** min(attempt.number - 1, 10), LONGEST_WAIT_IN_FIRST_WAITS)
    if now < attempt.notice.needed_by:
        wait = min(wait, max(first, (attempt.notice.needed_by - now) / 2))
    return now + wait
