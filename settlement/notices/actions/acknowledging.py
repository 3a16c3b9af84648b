from collections.abc import Mapping
from datetime import datetime

from django.db import transaction

from enrollment.agreements.actions.contacts import mark_working
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.events.told import Announcement
from settlement.notices.models import Attempt, Notice
from settlement.notices.proofs import address, channel_label

CHANGED = "The event changed while this page was open. Please read it again, then acknowledge."


@transaction.atomic
def acknowledge_event(participation: Participation, revision: int | None = None, *, by: User, now: datetime) -> None:
    """A signed-in user has seen the event as it stood at `revision`, or as it stands now."""
    _acknowledge(_latest(participation.pk, revision).pk, f"{by}, signed in", now)


@transaction.atomic
def record_reached(participation: Participation, revision: int, who: str, *, by: User, now: datetime) -> None:
    """Staff reached the site some other way."""
    if not who.strip():
        raise Refused("Say whom you reached.", field="who")
    if _acknowledge(_latest(participation.pk, revision).pk, f"{who.strip()}, reached by {by}", now):
        record("Event acknowledged through staff", site=participation.site, by=by, now=now, after={"Reached": who})


@transaction.atomic
def acknowledge_notice(notice: Notice, revision: int | None = None, *, now: datetime) -> None:
    """Its recipient answered a notice: by a link whose page showed `revision`, or by a key during the call."""
    contact, told = notice.contact, notice.announcement
    if told:
        seen = told if revision is None else _latest(told.participation_id, revision)
        _acknowledge(seen.pk, f"{contact.name} ({channel_label(notice.channel).lower()}, {address(notice)})", now)
    if contact.broken_at and (contact.channel, contact.address) == (notice.channel, notice.address):
        mark_working(contact, "A notice was acknowledged." if told else "A test notice was confirmed.", now=now)
    first_answer = Notice.objects.filter(pk=notice.pk, acknowledged_at=None)
    if first_answer.update(acknowledged_at=now, state=Notice.State.DELIVERED, due_at=None, problem=""):
        # The answer proves that a try whose outcome was unknown had left by now.
        unknown = [Attempt.Outcome.STARTED, Attempt.Outcome.UNKNOWN]
        notice.attempts.filter(left_at=None, outcome__in=unknown).update(left_at=now)


@transaction.atomic
def acknowledge_notices(seen: Mapping[Notice, int | None], *, now: datetime) -> None:
    """One answer to a message of several sites, each with the revision that was shown. Each keeps its own proof."""
    if len(seen) > 1:
        # In one order and before any notice, as a report takes them.
        sites = [each.announcement.participation_id for each in seen if each.announcement]
        told = Announcement.objects.filter(participation__in=sites).order_by("pk")
        list(told.select_for_update(no_key=True).values_list("pk"))
    for notice in sorted(seen, key=lambda each: each.pk):
        acknowledge_notice(notice, seen[notice], now=now)


def _latest(participation_id: int, seen_revision: int | None) -> Announcement:
    told = Announcement.objects.filter(participation=participation_id).order_by("revision").last()
    if told is None:
        raise Refused("This event has no notice to acknowledge.")
    if seen_revision is not None and seen_revision < told.revision:
        raise Refused(CHANGED)
    return told


def _acknowledge(announcement_id: int, who: str, now: datetime) -> bool:
    """The first answer stands."""
    unanswered = Announcement.objects.filter(pk=announcement_id, acknowledged_at=None)
    return bool(unanswered.update(acknowledged_at=now, acknowledged_by=who))
