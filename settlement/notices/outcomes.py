"""Writing down how a batch fared, and when each notice that failed is tried again."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Case, F, Value, When

from settlement.notices.actions.breaking import mend_contact, stop_number
from settlement.notices.models import Attempt, ChannelState, Notice
from settlement.notices.refusals import Cause

Outcome, State = Attempt.Outcome, Notice.State

LEASE_TIMEOUTS = 4
LONGEST_WAIT_IN_FIRST_WAITS = 60
TELL_OF_THE_CHANNEL = (Cause.SERVICE, Cause.POLICY, Cause.SILENCE)


def lease_time() -> timedelta:
    return timedelta(seconds=settings.NOTICE_TIMEOUT * LEASE_TIMEOUTS)


def record(tried: Sequence[Attempt], untried: Sequence[Attempt], *, now: datetime) -> None:
    """Write these messages' outcomes, without undoing what a callback or another sender has written meanwhile."""
    for lead in tried:
        for each in lead.joined:
            for field in ("outcome", "detail", "cause", "reference", "left_at", "doubted_at"):
                setattr(each, field, getattr(lead, field))
    made, unmade = ([each for lead in leads for each in (lead, *lead.joined)] for leads in (tried, untried))
    _write(made, unmade, now)
    for attempt in made:
        if attempt.outcome == Outcome.ACCEPTED and attempt.notice.contact.broken_at:
            mend_contact(attempt, now=now)
        elif attempt.cause == Cause.STOP:
            stop_number(attempt.notice.address, now=now)
    telling = (each for each in reversed(tried) if each.left_at or each.cause in TELL_OF_THE_CHANNEL)
    if last := next(telling, None):
        note_channel(last.notice.channel, last.detail, now=now)


@transaction.atomic
def _write(tried: Sequence[Attempt], untried: Sequence[Attempt], now: datetime) -> None:
    accepted = [attempt for attempt in tried if attempt.outcome == Outcome.ACCEPTED]
    failed = [attempt for attempt in tried if attempt.outcome != Outcome.ACCEPTED]
    batch = Notice.objects.filter(pk__in=[attempt.notice_id for attempt in (*tried, *untried)]).order_by("pk")
    leases = set(batch.select_for_update(no_key=True).values_list("pk", "tries", "state"))
    leased = {each.pk for each in (*tried, *untried) if (each.notice_id, each.number, State.SENDING) in leases}
    sent = Notice.objects.filter(pk__in=[attempt.notice_id for attempt in accepted], state=State.SENDING)
    sent.update(state=State.SENT, due_at=None, problem="", cause="")
    started = Attempt.objects.filter(outcome=Outcome.STARTED)
    started.filter(pk__in=[attempt.pk for attempt in accepted]).update(outcome=Outcome.ACCEPTED)
    Attempt.objects.bulk_create(
        accepted, update_conflicts=True, unique_fields=["id"], update_fields=["left_at", "reference"]
    )
    for attempt in failed:
        started.filter(pk=attempt.pk).update(
            outcome=attempt.outcome, detail=attempt.detail, doubted_at=attempt.doubted_at
        )
        if attempt.pk in leased:
            fail(attempt.notice, attempt.detail, _retry_at(attempt, now), attempt.cause)
    if untried:
        Attempt.objects.filter(pk__in=[attempt.pk for attempt in untried]).delete()
        returned = Notice.objects.filter(pk__in=[each.notice_id for each in untried if each.pk in leased])
        its_place = Case(When(tries=1, written_at__lt=now, then=F("written_at")), default=Value(now))
        returned.update(state=State.WAITING, due_at=its_place, tries=F("tries") - 1)


def note_channel(name: str, problem: str, *, now: datetime) -> None:
    """What staff are told of a channel is how its last message fared."""
    state = ChannelState.objects.filter(channel=name)
    if problem:
        state.update(problem=problem, failed_at=now)
    else:
        state.exclude(problem="", unreachable="").update(problem="", unreachable="")


def fail(notice: Notice, problem: str, retry_at: datetime | None, cause: str = "") -> None:
    state, due_at = (State.WAITING, min(retry_at, notice.expires_at)) if retry_at else (State.FAILED, None)
    Notice.objects.filter(pk=notice.pk).update(state=state, due_at=due_at, problem=problem, cause=cause)


def _retry_at(attempt: Attempt, now: datetime) -> datetime | None:
    """Each wait is twice the last, up to a limit, but tries come closer together as the deadline nears."""
    if attempt.cause == Cause.STOP:
        return None
    if attempt.cause == Cause.UNUSABLE or (attempt.doubted_at and attempt.notice.contact.broken_at):
        return now + lease_time() * 2  # By then the doubt has been judged, and only a failing service is tried again.
    first = timedelta(seconds=settings.NOTICE_TIMEOUT / 3)
    wait = first * min(2 ** min(attempt.number - 1, 10), LONGEST_WAIT_IN_FIRST_WAITS)
    if now < attempt.notice.needed_by:
        wait = min(wait, max(first, (attempt.notice.needed_by - now) / 2))
    if attempt.cause == Cause.SILENCE:
        wait = max(wait, first * 3)  # The provider may still be at work on it, and later news must not overtake it.
    return now + wait
