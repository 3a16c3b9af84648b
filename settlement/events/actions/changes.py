"""Changing an event that has been called. Each takes the `revision` that the operator saw, to refuse a stale form."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime

from django.db import transaction
from django.db.models import F

from enrollment.core import formats
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.money import ZERO, counted
from enrollment.tariff.refusal import Refused, require, written
from settlement.events.actions.revising import publish, reopen, wait_for_year
from settlement.events.models import Event, Participation
from settlement.events.planning import live_parts, plan_extension
from settlement.events.told import Change
from settlement.rules.calling import call_obstacles, is_on_a_quarter

Status = Participation.Status


def strike_out(event: Event, site_ids: Sequence[int], status: str, cause: str, now: datetime) -> None:
    event.participations.filter(site__in=site_ids).update(
        status=status,
        performance_credit=None,
        buy_through_charge=None,
        result_revision=F("result_revision") + 1,
        result_at=now,
        cause=cause,
    )


@transaction.atomic
def extend_event(
    event: Event,
    end: datetime,
    *,
    site_ids: Collection[int] | None = None,
    fingerprint: str | None = None,
    revision: int | None = None,
    by: User,
    now: datetime,
) -> Event:
    """Sites that cannot have their notice before the added time keep their present end."""
    now = wait_for_year(event.program_year, now)
    event = reopen(event, revision)
    plan = plan_extension(event, end, site_ids=site_ids, now=now)
    plan.confirm(fingerprint)
    event.participations.filter(site__in=plan.site_ids).update(end=end, called_end=end)
    what = f"{counted(len(plan.included), 'site')} extended to {formats.when(end)}"
    return publish(event, {Change.EXTENDED: plan.site_ids}, what, left_out=plan.left_out, by=by, now=now)


@transaction.atomic
def release_event(
    event: Event,
    end: datetime,
    *,
    site_ids: Collection[int] | None = None,
    reason: str = "",
    revision: int | None = None,
    by: User,
    now: datetime,
) -> Event:
    """End the event early. It is cancelled for sites that would not have started by then."""
    now = wait_for_year(event.program_year, now)
    event = reopen(event, revision)
    if not is_on_a_quarter(end):
        raise Refused("An event ends on a quarter hour.", field="end")
    # Reading: a release is never backdated, since sites go on cutting until they hear of it.
    if end < now:
        raise Refused("That time has passed. Choose the next quarter hour or a later one.", field="end")
    parts = [part for part in live_parts(event, site_ids) if end < part.end]
    running = [part for part in parts if part.start < end]
    if not running:
        raise Refused("Choose a time after the event's start and before its end.", field="end")
    # Reading: only an event that has started may end up shorter than the least length.
    if now < event.start:
        year, shortest = event.program_year, max(running, key=lambda part: part.start).call
        require(call_obstacles(replace(shortest, end=end), year.edition, year.year, ZERO), field="end")
    released = [part.site_id for part in running]
    unstarted = [part.site_id for part in parts if end <= part.start]
    event.participations.filter(site__in=released).update(end=end)
    strike_out(event, unstarted, Status.CANCELLED, "The event was released before this site's start", now)
    what = f"{counted(len(released), 'site')} released at {formats.when(end)}"
    if unstarted:
        what += f", and cancelled for {counted(len(unstarted), 'site')} not started by then"
    return publish(event, {Change.RELEASED: released, Change.CANCELLED: unstarted}, what, reason=reason, by=by, now=now)


@transaction.atomic
def cancel_event(
    event: Event,
    *,
    site_ids: Collection[int] | None = None,
    reason: str = "",
    revision: int | None = None,
    by: User,
    now: datetime,
) -> Event:
    """Cancel the event for the sites that have not started."""
    now = wait_for_year(event.program_year, now)
    event = reopen(event, revision)
    parts = live_parts(event, site_ids)
    unstarted = [part.site_id for part in parts if now < part.start]
    if not unstarted:
        raise Refused(
            "An event that has started cannot be cancelled. Release it early instead."
            if parts
            else "None of those sites is still in this event."
        )
    strike_out(event, unstarted, Status.CANCELLED, "The event was cancelled", now)
    started = [(part.site, "Its event had already started.") for part in parts if part.start <= now]
    what = f"Cancelled for {counted(len(unstarted), 'site')}"
    return publish(event, {Change.CANCELLED: unstarted}, what, reason=reason, left_out=started, by=by, now=now)


@transaction.atomic
def void_site(participation: Participation, *, reason: str, by: User, now: datetime) -> Event:
    """The rider does not apply when a system emergency interrupted the site's service (sheet 51.30)."""
    reason = written(reason)
    now = wait_for_year(participation.event.program_year, now)
    event = reopen(participation.event, None)
    part = event.participations.get(pk=participation.pk)
    if not part.counts:
        raise Refused("This event no longer counts for this site: it is already cancelled or voided.")
    strike_out(event, [part.site_id], Status.VOID, f"Voided after a system emergency: {reason}", now)
    record(f"Event of {formats.day(part.start)} voided", site=part.site, by=by, now=now, reason=reason)
    return publish(event, {Change.VOIDED: [part.site_id]}, f"Voided for {part.site}", reason=reason, by=by, now=now)
