from collections.abc import Collection
from datetime import datetime
from uuid import UUID

from django.db import transaction

from enrollment.agreements.models import ProgramYear
from enrollment.core import formats
from enrollment.customers.models import User
from enrollment.tariff.money import counted
from settlement.events.actions.revising import publish, reopen, wait_for_year
from settlement.events.models import Event, Participation
from settlement.events.planning import Plan, plan_call
from settlement.events.told import Change
from settlement.rules.calling import Call


def _enlist(event: Event, plan: Plan, call: Call, *, by: User, now: datetime) -> Event:
    times = {"start": call.start, "end": call.end, "called_end": call.end}
    parts = (
        Participation(event=event, agreement=each.agreement, site=each.site, scl_kw=each.scl_kw, **times)
        for each in plan.included
    )
    Participation.objects.bulk_create(parts, batch_size=1000)
    what = f"{counted(len(plan.included), 'site')} called for {formats.period(call.start, call.end)}"
    return publish(event, {Change.CALLED: plan.site_ids}, what, left_out=plan.left_out, by=by, now=now)


@transaction.atomic
def call_event(
    year: ProgramYear,
    call: Call,
    *,
    site_ids: Collection[int] | None = None,
    demonstration: bool = False,
    fingerprint: str | None = None,
    request_key: UUID | None = None,
    by: User,
    now: datetime,
) -> Event:
    """Call those of these sites, or of all, that can be called.

    `fingerprint` is that of the plan which the operator saw. A repeated `request_key` gives the first one's event.
    """
    now = wait_for_year(year, now)
    if request_key and (earlier := Event.objects.filter(request_key=request_key).first()):
        return earlier
    year = ProgramYear.objects.get(pk=year.pk)
    plan = plan_call(year, call, site_ids=site_ids, demonstration=demonstration, now=now)
    plan.confirm(fingerprint)
    event = Event.objects.create(
        program_year=year,
        start=call.start,
        end=call.end,
        price_per_kwh=call.price_per_kwh,
        by_quarter=call.by_quarter,
        demonstration=demonstration,
        request_key=request_key,
        called_by=by,
        called_at=now,
    )
    return _enlist(event, plan, call, by=by, now=now)


@transaction.atomic
def add_sites(
    event: Event,
    start: datetime,
    end: datetime,
    *,
    site_ids: Collection[int] | None = None,
    fingerprint: str | None = None,
    revision: int | None = None,
    by: User,
    now: datetime,
) -> Event:
    """Call more sites, or all the rest, at the event's price: Direct Load Control goes first (sheet 51.33)."""
    now = wait_for_year(event.program_year, now)
    event = reopen(event, revision)
    call = Call(start, end, event.price_per_kwh, event.by_quarter)
    plan = plan_call(event.program_year, call, site_ids=site_ids, joining=event, now=now)
    plan.confirm(fingerprint)
    return _enlist(event, plan, call, by=by, now=now)
