"""Whether an address that is said not to exist is to blame, or the service that says so.

Nothing is decided for a minute. By then a relay that calls everyone unknown has said it of others too.
"""

from bisect import bisect_left
from collections import defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import Count, Max, Min, Q
from django.db.models.functions import Coalesce

from settlement.notices.actions.breaking import blame_contact
from settlement.notices.models import IN_DOUBT, Attempt, Notice
from settlement.notices.outcomes import fail, lease_time
from settlement.notices.refusals import Cause

FEW = 2  # More addresses than this, refused one after another, speak of the service.
TAKEN_FOR_EACH_SCATTERED = 3
ENOUGH_OTHERS = 10
LATELY = timedelta(minutes=15)
HANDED_OVER = Coalesce("left_at", "doubted_at")

Place = tuple[datetime, float]  # In the order of sending. The attempt's number orders those of one instant.


class Doubt(NamedTuple):
    """A waiting notice, and the tries at which its address was said not to exist."""

    notice_id: int
    tries: int
    cause: str
    broken_at: datetime | None
    first_at: datetime
    first_id: int
    last_began_at: datetime
    last_id: int
    last_heard_at: datetime
    bounces: int

    @property
    def is_final(self) -> bool:
        return self.cause == Cause.UNUSABLE or (self.broken_at is not None and self.broken_at <= self.first_at)


class Verdict(NamedTuple):
    blame: bool
    give_up: bool


class Evidence:
    """What one channel's service has taken, and whom it has called unknown, since a given time."""

    def __init__(self, name: str, since: datetime, settled: datetime) -> None:
        attempts = Attempt.objects.filter(notice__channel=name)
        doubted = attempts.filter(doubted_at__gte=since).annotate(at=HANDED_OVER)
        refusals = list(doubted.values_list("at", "pk", "notice__address", "notice__contact__broken_at"))
        suspects = {address for _, _, address, _ in refusals}
        # One that has only just left may yet bounce.
        stood = attempts.taken().filter(
            Q(left_at__lte=settled) | Q(report=Attempt.Report.DELIVERED), left_at__gte=since, joined_to=None
        )
        rows = stood.order_by("left_at", "pk").values_list("left_at", "pk", "notice__address")
        self.taken = [((at, pk), address) for at, pk, address in rows if at and address not in suspects]
        self.runs = defaultdict[int, set[str]](set)  # Those refused with nothing taken between them.
        for at, pk, address, broken_at in refusals:
            if not broken_at:
                self.runs[self._position((at, pk))].add(address)
        self.refused = len(set().union(*self.runs.values()))
        self.is_scattered = len({address for _, address in self.taken}) >= self.refused * TAKEN_FOR_EACH_SCATTERED

    def _position(self, place: Place) -> int:
        return bisect_left(self.taken, place, key=lambda each: each[0])

    def crowd(self, place: Place) -> int:
        """How many were refused together with the one at this place. An outage is a run; dead addresses lie apart."""
        return len(self.runs[self._position(place)]) if self.is_scattered else self.refused

    def took(self, needed: int, since: Place, until: Place) -> bool:
        others = set()
        for position in range(self._position(since), self._position(until)):
            others.add(self.taken[position][1])
            if len(others) >= needed:
                return True
        return False


def judge_doubts(*, now: datetime) -> None:
    settled = now - lease_time()
    for name in set(Notice.objects.filter(IN_DOUBT).values_list("channel", flat=True)):
        ripe = [each for each in _doubts(name) if (each.last_heard_at if each.bounces else each.first_at) <= settled]
        if ripe:
            evidence = Evidence(name, min(each.last_began_at for each in ripe) - LATELY, settled)
            for doubt in ripe:
                if any(verdict := _verdict(doubt, evidence, now)):
                    _carry_out(doubt, verdict, now)


def _doubts(name: str) -> list[Doubt]:
    refusals = Attempt.objects.filter(
        notice__in=Notice.objects.filter(IN_DOUBT, channel=name), doubted_at__isnull=False
    )
    rows = refusals.values_list("notice", "notice__tries", "notice__cause", "notice__contact__broken_at").annotate(
        first_at=Min(HANDED_OVER),
        first_id=Min("pk"),
        last_began_at=Max("started_at"),
        last_id=Max("pk"),
        last_heard_at=Max("doubted_at"),
        bounces=Count("left_at"),
    )
    return list(map(Doubt._make, rows))


def _verdict(doubt: Doubt, evidence: Evidence, now: datetime) -> Verdict:
    first, last = (doubt.first_at, doubt.first_id), (doubt.last_began_at, doubt.last_id)
    crowd = evidence.crowd(first)
    # Refused, then others taken, then refused again: no outage looks like that.
    if evidence.took(1 if crowd <= FEW else min(crowd, ENOUGH_OTHERS), first, last):
        return Verdict(blame=True, give_up=True)
    if crowd > FEW:
        return Verdict(blame=False, give_up=False)
    lately, needed = (doubt.first_at - LATELY, 0), max(crowd, 1)
    if doubt.is_final or doubt.bounces:
        blame = evidence.took(needed, lately, (now, float("inf")))
        return Verdict(blame, give_up=blame or doubt.is_final)
    # An outage that began with the last messages would look the same, so the notice is tried a while longer.
    blame = doubt.first_id != doubt.last_id and evidence.took(needed, lately, last)
    return Verdict(blame, give_up=blame and doubt.last_heard_at - doubt.first_at >= LATELY)


@transaction.atomic
def _carry_out(doubt: Doubt, verdict: Verdict, now: datetime) -> None:
    unchanged = Notice.objects.filter(IN_DOUBT, pk=doubt.notice_id, tries=doubt.tries)
    if notice := unchanged.select_for_update(skip_locked=True, no_key=True).first():
        if verdict.blame:
            blame_contact(notice, notice.problem, now=now)
        if verdict.give_up:
            # Mending the contact sends a NO_SUCH notice again. One whose contact was never marked stays closed.
            fail(notice, notice.problem, None, Cause.NO_SUCH if verdict.blame or doubt.broken_at else Cause.UNUSABLE)
