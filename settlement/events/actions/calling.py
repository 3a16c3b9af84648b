from collections.abc import Collection
from datetime import datetime

from django.db import transaction

from enrollment.agreements.models import ProgramYear
from enrollment.agreements.queries import executed_agreements
from enrollment.customers.models import User
from enrollment.tariff.refusal import require
from settlement.events.models import Event, Participation
from settlement.events.settling import settle_sites
from settlement.notices.outbox import Change, announce
from settlement.rules.calling import Call, call_obstacles


@transaction.atomic
def call_event(
    year: ProgramYear,
    call: Call,
    *,
    site_ids: Collection[int] | None = None,
    demonstration: bool = False,
    by: User,
    now: datetime,
) -> Event:
    """Call these sites, or all that can be called."""
    require(call_obstacles(call, year.edition, year.year, year.minimum_per_kwh))
    event = Event.objects.create(
        program_year=year,
        start=call.start,
        end=call.end,
        price_per_kwh=call.price_per_kwh,
        by_quarter=call.by_quarter,
        demonstration=demonstration,
        called_by=by,
        called_at=now,
    )
    agreements = executed_agreements().filter(program_year=year)
    parts = Participation.objects.bulk_create(
        Participation(
            event=event,
            agreement=each,
            site=each.site,
            start=call.start,
            end=call.end,
            called_end=call.end,
            scl_kw=each.scl_kw,
        )
        for each in agreements
        if site_ids is None or each.site_id in site_ids
    )
    settle_sites([part.site_id for part in parts], cause="The event was called", now=now)
    announce(event, parts, Change.CALLED, now=now)
    return event
