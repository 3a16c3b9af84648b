"""What every step in an event's life shares: the locks before it, and the results, notices and log after it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet
from django.db.models.functions import Coalesce

from enrollment.agreements.actions.years import set_demonstration_date
from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core import clock
from enrollment.core.right_of_way import take_right_of_way
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import counted
from settlement.events.calculation import may_be_asked_more
from settlement.events.models import Event, Participation, Revision
from settlement.events.queries import out_of_date_announcements
from settlement.events.settling import settle_sites
from settlement.events.told import Change
from settlement.notices.outbox import announce

NOTICEABLE_WAIT = timedelta(seconds=1)
CAUSES = {
    Change.CALLED: "An event was called",
    Change.EXTENDED: "An event was extended",
    Change.RELEASED: "An event was released early",
    Change.CANCELLED: "An event was cancelled",
    Change.VOIDED: "An event was voided after a system emergency",
    Change.UPDATED: "The agreement's terms or holidays changed",
}


def lock_year(year: ProgramYear) -> None:
    """Operators take turns: each sees the other's event before the 24-hour rule is checked."""
    lock_sites(pk__in=Agreement.objects.filter(program_year=year).values("site"))


def wait_for_year(year: ProgramYear, now: datetime) -> datetime:
    """Lock the year, and give the time as it then is: notice counts from when the wait ended."""
    began = clock.now()
    take_right_of_way()
    lock_year(year)
    waited = clock.now() - began
    return now + waited if waited >= NOTICEABLE_WAIT else now


def reopen(event: Event, revision: int | None) -> Event:
    """The event as it stands now, locked. `revision` is the one that the operator was looking at."""
    lock_year(event.program_year)
    event = Event.objects.get(pk=event.pk)
    event.require_revision(revision)
    event.revision += 1
    return event


def publish(
    event: Event,
    changed: Mapping[Change, Sequence[int]],
    what: str,
    *,
    reason: str = "",
    left_out: Sequence[tuple[Site, str]] = (),
    by: User | None,
    now: datetime,
) -> Event:
    """Settle, announce and log a revision whose participations are already written. `changed` holds site ids."""
    _write_revision(event, changed, what, reason, left_out, by, now)
    _tell_changed_sites(Participation.objects.filter(event__program_year=event.program_year), now, just_told=event)
    return event


def tell_changed_sites(*, now: datetime) -> None:
    """Tell the sites whose agreement changed what they owe in an event that they were called to."""
    years = _to_tell(Participation.objects.all(), now).values("event__program_year")
    for year in ProgramYear.objects.filter(pk__in=years):
        with transaction.atomic():
            now = wait_for_year(year, now)
            _tell_changed_sites(Participation.objects.filter(event__program_year=year), now)


def _to_tell(rows: QuerySet[Participation], now: datetime, just_told: Event | None = None) -> QuerySet[Participation]:
    """A site hears at once that it owes less. That it owes more it hears only while it can have its notice."""
    owes_more = may_be_asked_more(rows.exclude(event=just_told) if just_told else rows, now)
    return rows.filter(Q(pk__in=out_of_date_announcements(now).values("participation")) | Q(pk__in=owes_more))


def _tell_changed_sites(rows: QuerySet[Participation], now: datetime, just_told: Event | None = None) -> None:
    """Other terms can change a site's SCL or voluntary hours, or cancel it once it has left the program."""
    found = defaultdict(list)
    for event_id, status, site_id in _to_tell(rows, now, just_told).values_list("event", "status", "site"):
        found[event_id, status == Participation.Status.CANCELLED].append(site_id)
    for (event_id, removed), site_ids in sorted(found.items()):
        event, sites = Event.objects.get(pk=event_id), counted(len(site_ids), "site")
        event.revision += 1
        change, what = (
            (Change.CANCELLED, f"Cancelled for {sites} removed from the program")
            if removed
            else (Change.UPDATED, f"The SCL or the voluntary hours changed for {sites}")
        )
        _write_revision(event, {change: site_ids}, what, "", (), None, now)


def _write_revision(
    event: Event,
    changed: Mapping[Change, Sequence[int]],
    what: str,
    reason: str,
    left_out: Sequence[tuple[Site, str]],
    by: User | None,
    now: datetime,
) -> None:
    since = event.start
    span = event.participations.called().aggregate(
        first=Min("start"), last=Coalesce(Max("end", filter=~Q(status=Participation.Status.VOID)), Max("end"))
    )
    if span["first"]:
        event.start, event.end = span["first"], span["last"]
    else:
        event.cancelled_at = now
    event.save()
    if event.demonstration:
        # Reading: of several demonstrations, the first that is not cancelled is the year's.
        held = event.program_year.events.filter(demonstration=True, cancelled_at=None).order_by("start").first()
        set_demonstration_date(event.program_year, local_date(held.start) if held else None)
    for change, site_ids in changed.items():
        if site_ids:
            parts = event.participations.filter(site__in=site_ids).select_related("site", "agreement__program_year")
            telling = set(parts.values_list("pk", flat=True))
            settle_sites(site_ids, since=since, cause=CAUSES[change], now=now, telling=telling)
            parts.update(changed_at=now)
            announce(event, list(parts), change, now=now)
    missed = [[site.name, why] for site, why in left_out]
    Revision.objects.create(
        event=event, number=event.revision, what=what, reason=reason, left_out=missed, by=by, at=now
    )
    record(f"{event}: {what}", by=by, now=now, reason=reason)
