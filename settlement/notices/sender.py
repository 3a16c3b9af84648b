"""Takes notices from the outbox and hands them over: claim, write the attempt, call the network, write the outcome."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime
from threading import Event

from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.models import Exists, F, OuterRef, QuerySet

from enrollment.core import clock
from enrollment.core.locks import seat
from enrollment.customers.models import Contact
from enrollment.customers.phones import STOPPED
from settlement.events.told import overtaken
from settlement.notices.addressing import may_be_told, stale_advice
from settlement.notices.channels import Channel, NotSent, channels, open_channel
from settlement.notices.messages import prepare
from settlement.notices.models import MAY_BE_ON_ITS_WAY, Attempt, ChannelState, Notice
from settlement.notices.outcomes import fail as fail
from settlement.notices.outcomes import lease_time, record
from settlement.notices.pacing import lock_channel, take_turns
from settlement.notices.refusals import DOUBTS, Cause

logger = logging.getLogger(__name__)
Kind, Outcome, State = Notice.Kind, Attempt.Outcome, Notice.State

# Claiming one notice at a time would spend longer on the database than on the mail server. A batch grows only
# while it stays brief, which bounds both the repeats after a crash and how stale a claimed notice can get.
# "Brief" stretches while the database is slow, or batches would shrink until their queries were nearly all the work.
BATCH_SECONDS, LONGEST_BATCH_SECONDS = 0.25, 1
FIRST_BATCH, LARGEST_BATCH = 10, 100
REFUSALS_IN_A_ROW = 10  # Then the provider is left alone a moment, whatever it gave as its reason.

stopping = Event()  # Once set, this process finishes the batches in hand and claims no more.


def due(now: datetime) -> QuerySet[Notice]:
    return Notice.objects.filter(due_at__isnull=False, due_at__lte=now)


def _ready(name: str, now: datetime) -> QuerySet[Notice]:
    """Nothing goes to an address while an earlier message to it may be on its way."""
    on_their_way = Notice.objects.filter(MAY_BE_ON_ITS_WAY, channel=name, due_at__gt=now)
    taken = set(on_their_way.values_list("address", flat=True))
    return due(now).filter(channel=name).exclude(address__in=taken).order_by("needed_by", "due_at", "pk")


def due_channels() -> set[str]:
    return {name for name in channels() if _ready(name, clock.now()).values("pk")[:1]}


def note_run() -> None:
    states = [ChannelState(channel=name, ran_at=clock.now()) for name in channels()]
    ChannelState.objects.bulk_create(states, update_conflicts=True, unique_fields=["channel"], update_fields=["ran_at"])


def drain(name: str) -> bool:
    """Send what is due on one channel. False if its provider is in trouble, or full, and should be left a moment."""
    channel = open_channel(name)
    with seat(name, channel.connections) as seated, closing(channel):
        if not seated:
            return False
        size, brief = FIRST_BATCH, BATCH_SECONDS
        while not stopping.is_set() and (turns := _wait_for_turns(name, channel.per_second, size)):
            claimed = time.monotonic()
            if not (attempts := claim(name, turns, now=clock.now())):
                break
            _prepare(attempts)
            began = time.monotonic()
            tried = _hand_over(channel, attempts, brief * 2)
            took = time.monotonic() - began
            _record(tried, attempts[len(tried) :])
            if _in_trouble(tried):
                return False
            brief = min(max((time.monotonic() - claimed - took) * 2, BATCH_SECONDS), LONGEST_BATCH_SECONDS)
            size = min(size * 2, LARGEST_BATCH) if took < brief else max(len(tried) // 2, 1)
    return True


def _wait_for_turns(name: str, per_second: float | None, size: int) -> int:
    """Pacing here, rather than in the provider's queue, keeps a waiting notice where a later one can overtake it."""
    if not per_second:
        return size
    most = max(min(size, int(per_second * BATCH_SECONDS)), 1)
    if turns := len(set(_ready(name, clock.now()).values_list("address", flat=True)[:most])):
        time.sleep(take_turns(name, per_second, turns))
    return turns


def _free(notices: QuerySet[Notice]) -> QuerySet[Notice]:
    """Those that nobody else has locked, now locked."""
    return notices.select_for_update(skip_locked=True, no_key=True)


def claim(name: str, size: int, *, now: datetime) -> list[Attempt]:
    """Lease one message for each of the most urgent addresses, and write the attempts. Gives each message's first."""
    while True:
        with transaction.atomic():
            lock_channel(name)  # Or two senders could each take a different row of one address.
            urgent = _free(_ready(name, now)).values_list("address", flat=True)[:size]
            if not (addresses := list(dict.fromkeys(urgent))):
                return []
            theirs = _free(Notice.objects.filter(address__in=addresses, due_at__isnull=False))
            waiting = defaultdict(list)
            for notice in _sift([pk for pk, channel in theirs.values_list("pk", "channel") if channel == name], now):
                waiting[notice.address].append(notice)
            messages = [message for address in addresses if (message := _next_message(waiting[address], now))]
            if messages:
                return _lease(messages, now)


def _sift(ids: Sequence[int], now: datetime) -> list[Notice]:
    """Close those that are no longer worth sending, and give the rest, oldest first."""
    notices = list(
        Notice.objects.filter(pk__in=ids)
        .select_related("announcement", "contact", "advisory")
        .annotate(
            event_id=F("announcement__participation__event"),
            is_overtaken=overtaken("announcement__") | stale_advice(),
            may_be_told=may_be_told(),
            is_stopped=Exists(Contact.objects.stopped().filter(address=OuterRef("address"))),
        )
        .order_by("pk")
    )
    if abandoned := [notice.pk for notice in notices if notice.state == State.SENDING]:
        Attempt.objects.filter(notice__in=abandoned, outcome=Outcome.STARTED).update(
            outcome=Outcome.UNKNOWN, detail="The sender stopped before it heard the answer."
        )
        Notice.objects.filter(pk__in=abandoned).update(state=State.WAITING, cause=Cause.SILENCE)
    worth_sending: list[Notice] = []
    closed = defaultdict(list)
    for notice in notices:
        state, problem, cause = State.FAILED, notice.problem, notice.cause
        told = notice.announcement
        if notice.is_overtaken or (told and told.acknowledged_at and notice.kind == Kind.NUDGE):
            state = State.OVERTAKEN
        elif told and told.acknowledged_at and notice.tries and _rang(notice):
            state = State.SENT  # It rang once, and someone else has answered for the site since.
        elif now >= notice.expires_at:
            state = State.EXPIRED
        elif (told or notice.advisory_id) and not notice.may_be_told:
            problem = "The contact was changed or removed."
        elif notice.channel == Contact.Channel.TEXT and notice.is_stopped:
            problem, cause = STOPPED, Cause.STOP
        elif told and notice.kind != Kind.NEWS and notice.contact.broken_at:
            problem = notice.contact.broken_reason  # The news was tried. Its follow-ups would only bounce too.
        else:
            worth_sending.append(notice)
            continue
        closed[state, problem, cause].append(notice.pk)
    for (state, problem, cause), pks in closed.items():
        Notice.objects.filter(pk__in=pks).update(state=state, problem=problem, cause=cause, due_at=None)
    return worth_sending


def _rang(notice: Notice) -> bool:
    return notice.attempts.filter(report=Attempt.Report.UNANSWERED).exists()


def _next_message(notices: Sequence[Notice], now: datetime) -> list[Notice]:
    """Of one address's open notices, those to send now: its oldest news, and all else about the same event.

    Older news that is waiting for a retry goes early rather than out of order. A call that has rung, and a message
    that is itself at fault, hold nothing back.
    """
    if not (are_due := [each for each in notices if each.due_at and each.due_at <= now]):
        return []
    due_ids = {each.pk for each in are_due}
    in_line = [
        each
        for each in notices
        if each.pk in due_ids or (each.kind == Kind.NEWS and each.cause not in (Cause.UNANSWERED, Cause.MESSAGE))
    ]
    first = min(in_line, key=lambda each: (each.kind != Kind.NEWS, bool(each.advisory_id), each.pk))
    if first.pk not in due_ids and first.attempts.filter(started_at__gte=are_due[-1].written_at).exists():
        Notice.objects.filter(pk__in=due_ids).update(due_at=first.due_at)  # It has already gone early for them.
        return []
    if not first.announcement:
        return [first]
    joined = (each for each in in_line if each is not first and each.event_id == first.event_id)  # type: ignore[attr-defined]
    return [first, *joined]


def _lease(messages: Sequence[Sequence[Notice]], now: datetime) -> list[Attempt]:
    def attempt(notice: Notice, lead: Attempt | None = None) -> Attempt:
        return Attempt(notice=notice, number=notice.tries + 1, started_at=now, joined_to=lead)

    rows = Notice.objects.filter(pk__in=[notice.pk for message in messages for notice in message])
    rows.update(state=State.SENDING, due_at=now + lease_time(), tries=F("tries") + 1)
    leads = Attempt.objects.bulk_create(attempt(message[0]) for message in messages)
    for lead, message in zip(leads, messages, strict=True):
        lead.joined = [attempt(notice, lead) for notice in message[1:]]
    Attempt.objects.bulk_create(each for lead in leads for each in lead.joined)
    return leads


def _prepare(attempts: Sequence[Attempt]) -> None:
    try:
        prepare([notice for attempt in attempts for notice in attempt.notices])
    except Exception:
        logger.exception("A batch could not be prepared; each message will fetch its own facts.")


def _hand_over(channel: Channel, attempts: Sequence[Attempt], most_seconds: float) -> Sequence[Attempt]:
    """The attempts that were made, each with its outcome. It stops at trouble, or when the batch runs long."""
    began = time.monotonic()
    for made, attempt in enumerate(attempts, 1):
        if made > 1 and channel.per_second:
            time.sleep(max(began + (made - 1) / channel.per_second - time.monotonic(), 0))
        try:
            attempt.reference = channel.send(attempt)[:100]
            attempt.outcome, attempt.left_at = Outcome.ACCEPTED, clock.now()
        except NotSent as error:
            attempt.outcome, attempt.detail, attempt.cause = error.outcome, error.detail, error.cause
            attempt.doubted_at = clock.now() if error.cause in DOUBTS else None
        except Exception as error:
            # One notice that cannot be composed must not stop the rest.
            logger.exception("Notice %s could not be sent.", attempt.notice_id)
            attempt.outcome, attempt.cause = Outcome.UNKNOWN, Cause.MESSAGE
            attempt.detail = f"An error in the portal ({type(error).__name__})."
        if _in_trouble(attempts[:made]) or time.monotonic() > began + most_seconds:
            return attempts[:made]
    return attempts


def _in_trouble(tried: Sequence[Attempt]) -> bool:
    refused = sum(attempt.outcome != Outcome.ACCEPTED for attempt in tried[-REFUSALS_IN_A_ROW:])
    return tried[-1].outcome in (Outcome.BUSY, Outcome.UNKNOWN) or refused == REFUSALS_IN_A_ROW


def _record(tried: Sequence[Attempt], untried: Sequence[Attempt]) -> None:
    """Outcomes are kept through a restart of the database, or the whole batch would be sent again."""
    give_up_at = time.monotonic() + lease_time().total_seconds()
    while True:
        try:
            return record(tried, untried, now=clock.now())
        except (OperationalError, InterfaceError):
            if connection.in_atomic_block or time.monotonic() > give_up_at:
                raise
            connection.close()
            time.sleep(0.5)
