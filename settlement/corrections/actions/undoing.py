"""Putting back a site that was voided or removed by mistake."""

from datetime import date, datetime

from django.db import transaction
from django.db.models import F, Max

from enrollment.agreements.actions.errata import reinstate
from enrollment.agreements.models import Agreement
from enrollment.core import formats
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.calendar import QUARTER, contract_year_of, midnight
from enrollment.tariff.refusal import Refused, written
from settlement.corrections.actions.told import announcement, put_on_record
from settlement.events.actions.prices import keep_told_prices
from settlement.events.actions.revising import publish, wait_for_year
from settlement.events.models import Event, Participation, ZeroRuling
from settlement.events.told import CALLS_OFF, Announcement, Change
from settlement.notices.deadlines import judge_put_back
from settlement.rules.calling import spacing_obstacles

Status = Participation.Status


def _called_off(part: Participation) -> Announcement | None:
    last = part.announcements.order_by("revision").last()
    return last if last and last.calls_off else None


def _end_by_now(part: Participation) -> datetime | None:
    """Its end, after what staff did to the event while it was out. None if they called the event off."""
    event = part.event
    steps = event.revisions.filter(by__isnull=False, at__gte=part.result_at).values("number")
    missed = Announcement.objects.filter(participation__event=event, revision__in=steps).exclude(participation=part)
    if missed.filter(change=Change.CANCELLED).exists() and not event.participations.counted().exists():
        return None
    if event.participations.counted().filter(end=F("called_end")).exists():
        return part.end
    end = min(part.end, missed.filter(change=Change.RELEASED).aggregate(last=Max("end"))["last"] or part.end)
    return end if end > part.start else None


def _put_back(part: Participation, end: datetime, what: str, *, reason: str, by: User, now: datetime) -> Event:
    """Reading: it owes nothing from when it was told that the event was off, unless it can have its notice again."""
    event, rows = Event.objects.get(pk=part.event_id), Participation.objects.filter(pk=part.pk)
    event.revision, event.cancelled_at, part.end = event.revision + 1, None, end
    rows.update(status=Status.WAITING, end=end, result_revision=F("result_revision") + 1, result_at=now, cause=what)
    if off := _called_off(part):
        asked = part.announcements.exclude(change__in=CALLS_OFF).order_by("revision").last()
        told = announcement(event, part, Change.RESTORED, now, matters_until=min(now, end))
        told.obligated_quarters = max(min(off.at, end) - part.start, QUARTER * 0) // QUARTER
        if asked:
            told.scl_kw, told.obligated_quarters = asked.scl_kw, min(asked.obligated_quarters, told.obligated_quarters)
            told.acknowledged_at, told.acknowledged_by = asked.acknowledged_at, asked.acknowledged_by
        put_on_record(event, [told], now=now)
    if not off or part.start < off.at:
        judge_put_back(part, now=now)
    keep_told_prices(rows, cause=f"{what}: {reason}", now=now)
    if off and now < end:
        # Saved first, since only a site that is being told can come to owe more again.
        event.save()
        event.revisions.create(number=event.revision, what=f"{what} for {part.site}", reason=reason, by=by, at=now)
        event.revision += 1
        again = {Change.CALLED if now < part.start else Change.UPDATED: [part.site_id]}
        publish(event, again, f"{part.site} called again", by=by, now=now)
        keep_told_prices(rows, cause=f"{what}: {reason}", now=now)
        return event
    return publish(event, {}, f"{what} for {part.site}", reason=reason, by=by, now=now)


@transaction.atomic
def undo_void(participation: Participation, *, reason: str, by: User, now: datetime) -> Event:
    reason = written(reason)
    now = wait_for_year(participation.event.program_year, now)
    part = Participation.objects.get(pk=participation.pk)
    if part.status != Status.VOID:
        raise Refused("This event is not voided for this site.")
    outages = part.site.zero_rulings.standing().filter(finding=ZeroRuling.Finding.OUTAGE)
    if outage := outages.filter(start__lt=part.end, end__gt=part.start).first():
        raise Refused(f"{outage}. Withdraw that finding first.")
    if (end := _end_by_now(part)) is None:
        raise Refused("The event was called off while this site was out of it, so there is nothing to put back.")
    facts = {"before": {"Event": part.cause}, "after": {"Event": "Counts again"}}
    record(
        f"Void undone for the event of {formats.day(part.start)}",
        site=part.site,
        by=by,
        now=now,
        reason=reason,
        **facts,
    )
    return _put_back(part, end, "Void undone", reason=reason, by=by, now=now)


def _lost_to_the_removal(part: Participation, now: datetime) -> bool:
    """Not one that staff cancelled, nor one that the site was told was off and that has since begun."""
    if off := _called_off(part):
        by_staff = part.event.revisions.filter(number=off.revision, by__isnull=False).exists()
        if by_staff or off.at < part.start <= now:
            return False
    others = Participation.objects.called().filter(site=part.site_id).select_related("event")
    return not any(spacing_obstacles(part.call, (other.call for other in others)))


@transaction.atomic
def undo_removal(agreement: Agreement, *, reason: str, by: User, now: datetime) -> Agreement:
    """Its credits come back, and so do the events that it had been called to."""
    reason = written(reason)
    now = wait_for_year(agreement.program_year, now)
    stored = Agreement.objects.get(pk=agreement.pk)
    if (sold_on := stored.site.sold_on) and contract_year_of(sold_on) <= stored.program_year.year:
        raise Refused("The site has been sold, and the agreement cannot run past that. Take back the sale first.")
    ended = stored.ends
    agreement = reinstate(agreement, reason=reason, by=by, now=now)
    assert ended
    put_back_events(agreement, ended, "Removal undone", reason=reason, by=by, now=now)
    return agreement


def put_back_events(agreement: Agreement, ended: date, what: str, *, reason: str, by: User, now: datetime) -> None:
    """Those that it lost by ending on this day."""
    for part in agreement.participations.filter(status=Status.CANCELLED, start__gte=midnight(ended)).order_by("start"):
        if _lost_to_the_removal(part, now) and (end := _end_by_now(part)):
            _put_back(part, end, what, reason=reason, by=by, now=now)
