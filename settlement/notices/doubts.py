"""Whether an address that is said not to exist is to blame, or the service that says so.

Nothing is decided for a minute. By then a relay that calls everyone unknown has said it of others too.
"""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Count, Max, Min, Q

from settlement.notices.actions.breaking import blame_contact
from settlement.notices.models import IN_DOUBT, Attempt, Notice
from settlement.notices.outcomes import fail, lease_time
from settlement.notices.refusals import Cause

FEW = 2  # More addresses than this, refused together, speak of the service.
ENOUGH_OTHERS = 10
LATELY = timedelta(minutes=15)


class Taken(NamedTuple):
    """A message that the service took. The attempt's number orders those of one instant."""

    at: datetime
    attempt_id: int
    address: str


def judge_doubts(*, now: datetime) -> None:
    for name in set(Notice.objects.filter(IN_DOUBT).values_list("channel", flat=True).distinct()):
        _judge_channel(name, now)


def _judge_channel(name: str, now: datetime) -> None:
    doubted = Attempt.objects.filter(notice__channel=name, doubted_at__isnull=False)
    waiting = Notice.objects.filter(IN_DOUBT, channel=name)
    refusals = doubted.filter(notice__in=waiting).values("notice", "notice__address", "notice__cause")
    doubts = list(
        refusals.annotate(
            first_at=Min("doubted_at"),
            first_id=Min("pk"),
            last_at=Max("doubted_at"),
            last_try_at=Max("started_at"),
            last_id=Max("pk"),
            bounces=Count("left_at"),
            tries=Max("notice__tries"),
            broken_at=Max("notice__contact__broken_at"),
        )
    )
    settled = now - lease_time()
    if not (ripe := [each for each in doubts if each["last_at" if each["bounces"] else "first_at"] <= settled]):
        return
    lately = set(
        doubted.filter(doubted_at__gt=now - LATELY).values_list("notice__address", "notice__contact__broken_at")
    )
    lately |= {(each["notice__address"], each["broken_at"]) for each in doubts}
    suspects = {address for address, _ in lately}
    crowd = len({address for address, broken_at in lately if not broken_at})
    # One that has only just left may yet bounce.
    stood = Attempt.objects.taken().filter(
        Q(left_at__lte=settled) | Q(report=Attempt.Report.DELIVERED),
        left_at__gte=min(each["first_at"] for each in ripe) - LATELY,
        notice__channel=name,
        joined_to=None,
    )
    rows = map(Taken._make, stood.values_list("left_at", "pk", "notice__address"))
    taken = sorted(each for each in rows if each.address not in suspects)
    for doubt in ripe:
        blame, give_up = _verdict(doubt, taken, crowd, now)
        if blame or give_up:
            _carry_out(doubt, blame, give_up, now)


def _verdict(doubt: dict[str, Any], taken: Sequence[Taken], crowd: int, now: datetime) -> tuple[bool, bool]:
    """Whether to blame the contact, and whether to stop trying the notice."""
    first, last = (doubt["first_at"], doubt["first_id"]), (doubt["last_try_at"], doubt["last_id"])
    # Refused, then others taken, then refused again: no outage looks like that.
    if _others_between(taken, first, last, 1 if crowd <= FEW else min(crowd, ENOUGH_OTHERS)):
        return True, True
    if crowd > FEW:
        return False, False
    known_before = doubt["broken_at"] is not None and doubt["broken_at"] <= doubt["first_at"]
    final = doubt["notice__cause"] == Cause.UNUSABLE or known_before
    heard_last = final or bool(doubt["bounces"])
    until = (now, float("inf")) if heard_last else last
    blame = _others_between(taken, (doubt["first_at"] - LATELY, 0), until, max(crowd, 1))
    # An outage that began with the last messages would look the same, so the notice is tried a while longer.
    return blame, final or (blame and (heard_last or doubt["first_at"] <= now - LATELY))


def _others_between(taken: Sequence[Taken], since: tuple[Any, ...], until: tuple[Any, ...], needed: int) -> bool:
    others = set()
    for position in range(bisect_left(taken, since), bisect_left(taken, until)):
        others.add(taken[position].address)
        if len(others) >= needed:
            return True
    return False


@transaction.atomic
def _carry_out(doubt: dict[str, Any], blame: bool, give_up: bool, now: datetime) -> None:
    unchanged = Notice.objects.filter(IN_DOUBT, pk=doubt["notice"], tries=doubt["tries"])
    if notice := unchanged.select_for_update(skip_locked=True, no_key=True).first():
        if blame:
            blame_contact(notice, notice.problem, now=now)
        if give_up:
            fail(notice, notice.problem, None, Cause.NO_SUCH if blame or doubt["broken_at"] else Cause.UNUSABLE)
