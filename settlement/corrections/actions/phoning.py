"""Recording afterwards what was done without the portal. Reading: a recorded phone call is notice by voice."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from django.db import transaction

from enrollment.agreements.models import ProgramYear
from enrollment.core import formats
from enrollment.customers.audit import entry
from enrollment.customers.checks import one_line
from enrollment.customers.models import AuditEntry, Site, User
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import DAY, QUARTER
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused, require, written
from settlement.corrections.actions.told import announcement, put_on_record
from settlement.events.actions.changes import strike_out
from settlement.events.actions.holds import hold_buy_through
from settlement.events.actions.revising import lock_year, publish, reopen
from settlement.events.models import Event, Participation
from settlement.events.planning import Plan, live_parts, plan_call
from settlement.events.settling import settle_sites
from settlement.events.told import Announcement, Change
from settlement.notices.deadlines import in_time
from settlement.rules.calling import Call, is_on_a_quarter, notice_deadline, start_date

EARLIEST_CALL = DAY * 7  # Not the tariff's: it catches a mistyped month or year.
NAMED = 10


class Reached(NamedTuple):
    who: str
    at: datetime


def _reach_obstacles(reached: Mapping[int, Reached], first: datetime, end: datetime, now: datetime) -> Iterator[str]:
    if not reached:
        yield "Say whom you reached at one site or more."
    for site in Site.objects.filter(pk__in=reached):
        who, at = reached[site.pk]
        one_line(who, "who", 200)
        if at > now:
            yield f"{site}: {formats.when(at)} is still to come."
        elif not first <= at < end:
            yield f"{site}: the call must have been made from {formats.when(first)} to {formats.when(end)}."


def _plan(year: ProgramYear, call: Call, site_ids: Collection[int] | None, **options: Any) -> Plan:
    """As it stood before anyone's notice was due: who had theirs is judged from the record."""
    plan = plan_call(year, call, site_ids=site_ids, now=call.start - EARLIEST_CALL, **options)
    if site_ids is not None:
        require(f"{site}: {why}" for site, why in plan.left_out[:NAMED])
    plan.confirm(None)
    return plan


def _new_event(year: ProgramYear, call: Call, demonstration: bool, by: User, at: datetime) -> Event:
    terms = {name: getattr(call, name) for name in ("start", "end", "price_per_kwh", "by_quarter")}
    return Event.objects.create(program_year=year, demonstration=demonstration, called_by=by, called_at=at, **terms)


def _enlist(event: Event, plan: Plan, call: Call, end: datetime, cause: str, now: datetime) -> None:
    times = {"start": call.start, "end": end, "called_end": call.end, "changed_at": now}
    parts = (
        Participation(event=event, agreement=each.agreement, site=each.site, scl_kw=each.scl_kw, **times)
        for each in plan.included
    )
    Participation.objects.bulk_create(parts, batch_size=1000)
    settle_sites(plan.site_ids, since=call.start, cause=cause, now=now)


def _phoned(event: Event, part: Participation, change: Change, reached: Reached, by: User) -> Announcement:
    answer = {"acknowledged_at": reached.at, "acknowledged_by": f"{reached.who.strip()}, by phone (recorded by {by})"}
    return announcement(event, part, change, reached.at, by_phone=True, **answer)


def _log(news: Collection[Announcement], reached: Mapping[int, Reached], **signed: Any) -> None:
    def logged(told: Announcement) -> AuditEntry:
        site = told.participation.site
        after = {"Event": formats.period(told.start, told.end), "Reached": reached[site.pk].who.strip()}
        after["At"] = formats.when(told.at)
        if told.change == Change.CALLED and told.at >= told.start:
            after["Buy-through"] = "None: the site was reached after the start, so the event is voluntary"
        elif told.missed_deadline:
            after["Buy-through"] = "On hold: the site had less than its notice"
        return entry(f"{told} by phone", site=site, after=after, **signed)

    AuditEntry.objects.bulk_create(map(logged, news), batch_size=1000)


@transaction.atomic
def record_call(
    year: ProgramYear,
    call: Call,
    reached: Mapping[int, Reached],
    *,
    demonstration: bool = False,
    joining: Event | None = None,
    reason: str,
    by: User,
    now: datetime,
) -> Event:
    """An event called by phone, or more of its sites. `reached` is by site id, and only those sites take part.

    Reading: a site reached with less than its notice has its buy-through held. One reached after the start owes none.
    """
    reason = written(reason)
    lock_year(year)
    sales = Sales()
    reached = {sales.holder(site_id, start_date(call)): each for site_id, each in reached.items()}
    year, joining = ProgramYear.objects.get(pk=year.pk), joining and reopen(joining, None)
    if joining and (call.price_per_kwh, call.by_quarter) != (joining.price_per_kwh, joining.by_quarter):
        raise Refused("Sites that join an event do so at its price.")
    require(_reach_obstacles(reached, call.start - EARLIEST_CALL, call.end, now))
    there = joining.participations.filter(site__in=reached).select_related("site")[:NAMED] if joining else ()
    require(f"{part.site} is already in this event." for part in there)
    plan = _plan(year, call, list(reached), demonstration=demonstration, joining=joining)
    event = joining or _new_event(year, call, demonstration, by, min(each.at for each in reached.values()))
    cause = f"An event was called by phone: {reason}"
    _enlist(event, plan, call, call.end, cause, now)
    news = [_phoned(event, part, Change.CALLED, reached[part.site_id], by) for part in live_parts(event, reached)]
    for told in news:
        if told.at >= told.start:
            told.obligated_quarters = 0
        else:
            told.adds_from = told.start
            told.deadline = notice_deadline(told.start, told.participation.agreement.notice_minutes)
            told.missed_deadline = not in_time(told.at, told.deadline)
    put_on_record(event, news, now=now)
    settle_sites([told.participation.site_id for told in news if told.at >= told.start], cause=cause, now=now)
    hold_buy_through([told.participation_id for told in news if told.missed_deadline], now=now)
    _log(news, reached, reason=reason, by=by, now=now)
    what = f"{counted(len(news), 'site')} called by phone for {formats.period(call.start, call.end)}"
    return publish(event, {}, what, reason=reason, by=by, now=now)


@transaction.atomic
def record_ending(
    event: Event, end: datetime | None, reached: Mapping[int, Reached], *, reason: str, by: User, now: datetime
) -> Event:
    """A release by phone, or with no `end` a cancellation. A site that was not reached stays in the event.

    Reading: a site goes on cutting until it hears, so its event ends no sooner than the quarter hour after the call.
    """
    reason = written(reason)
    event = reopen(event, None)
    if end and not (is_on_a_quarter(end) and event.start < end < event.end):
        raise Refused("Choose a quarter hour after the event's start and before its end.", field="end")
    require(_reach_obstacles(reached, event.called_at, event.end, now))
    parts, cause = live_parts(event, reached), f"The event was {'released' if end else 'cancelled'} by phone: {reason}"
    if len(parts) < len(reached):
        raise Refused("Some of those sites are not in this event, or it was already cancelled or voided for them.")
    changes = {}
    for part in parts:
        heard = reached[part.site_id].at + (part.start - reached[part.site_id].at) % QUARTER
        if (stop := max(end or heard, heard)) >= part.end:
            raise Refused(f"{part.site}: its event was ending anyway, at {formats.when(part.end)}. Leave it out.")
        changes[part.site_id] = Change.RELEASED if stop > part.start else Change.CANCELLED
        if stop > part.start:
            Participation.objects.filter(pk=part.pk).update(end=stop)
    cancelled = [site_id for site_id, change in changes.items() if change == Change.CANCELLED]
    strike_out(event, cancelled, Participation.Status.CANCELLED, cause, now)
    settle_sites(changes, since=event.start, cause=cause, now=now)
    rows = event.participations.filter(site__in=changes)
    rows.update(changed_at=now)
    news = [
        _phoned(event, each, changes[each.site_id], reached[each.site_id], by) for each in rows.select_related("site")
    ]
    for told in news:
        if told.end <= now < told.participation.called_end:  # Its other contacts may still be cutting.
            told.close_at = now
    put_on_record(event, news, now=now)
    _log(news, reached, reason=reason, by=by, now=now)
    counts = {"released": len(changes) - len(cancelled), "cancelled": len(cancelled)}
    what = " and ".join(f"{counted(count, 'site')} {how}" for how, count in counts.items() if count)
    return publish(event, {}, f"{what} by phone", reason=reason, by=by, now=now)


@transaction.atomic
def record_past_event(
    year: ProgramYear,
    call: Call,
    *,
    site_ids: Collection[int] | None = None,
    demonstration: bool = False,
    released_at: datetime | None = None,
    by: User,
    now: datetime,
) -> Event:
    """An event from before the portal, whose sites had their notice some other way. Nobody is told of it."""
    lock_year(year)
    if released_at and not (is_on_a_quarter(released_at) and call.start < released_at <= call.end):
        raise Refused("An event is released on a quarter hour, after its start and by its end.", field="released_at")
    if (end := released_at or call.end) > now:
        raise Refused("This event has not ended. Call it in the portal, so that its sites get their notices.")
    plan = _plan(year, call, site_ids, demonstration=demonstration)
    event = _new_event(year, call, demonstration, by, now)
    _enlist(event, plan, call, end, "An event from before the portal was recorded", now)
    what = f"{counted(len(plan.included), 'site')} called outside the portal for {formats.period(call.start, end)}"
    return publish(event, {}, what, left_out=plan.left_out, by=by, now=now)
