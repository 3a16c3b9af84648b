"""Correcting the price at which an event was called."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import transaction

from enrollment.core import formats
from enrollment.customers.audit import entry
from enrollment.customers.models import AuditEntry, User
from enrollment.tariff.money import unit_price
from enrollment.tariff.refusal import Refused, require, written
from settlement.corrections.actions.told import announcement, put_on_record
from settlement.events.actions.prices import keep_told_prices
from settlement.events.actions.revising import publish, reopen, wait_for_year
from settlement.events.models import Event, Participation
from settlement.events.planning import live_parts, price_obstacles
from settlement.events.told import Announcement, Change
from settlement.notices.deadlines import in_time, too_late_from
from settlement.rules.calling import notice_deadline


def _news(event: Event, part: Participation, now: datetime) -> Announcement:
    """It is taken to be in time until its deadline is judged, as a call is."""
    deadline = notice_deadline(part.start, part.agreement.notice_minutes)
    late = not in_time(now, deadline)
    judge_at = None if late else too_late_from(deadline)
    return announcement(event, part, Change.REPRICED, now, deadline=deadline, judge_at=judge_at, missed_deadline=late)


def _prices(part: Participation, was: Decimal) -> dict[str, Any]:
    call, after = part.call, {"Price per kWh": unit_price(part.event.price_per_kwh)}
    if call.told_price_per_kwh is not None:
        after["Without your notice of it, you earn"] = f"{unit_price(call.credit_price)} per kWh"
        after["And buy-through is worked from"] = f"{unit_price(call.charge_price)} per kWh"
    return {"before": {"Price per kWh": unit_price(was)}, "after": after}


@transaction.atomic
def correct_event_price(
    event: Event, price_per_kwh: Decimal, *, right_by_phone: bool = False, reason: str, by: User, now: datetime
) -> Event:
    """With `right_by_phone`, sites that staff called by phone heard the right price: only its record was wrong."""
    reason = written(reason)
    now = wait_for_year(event.program_year, now)
    event = reopen(event, None)
    require(price_obstacles(price_per_kwh), field="price_per_kwh")
    was, parts = event.price_per_kwh, live_parts(event)
    least = max([event.program_year.minimum_per_kwh, *(part.agreement.minimum_per_kwh for part in parts)])
    if price_per_kwh < least:
        raise Refused(f"The price must be at least the minimum of {unit_price(least)} per kWh.", field="price_per_kwh")
    if price_per_kwh == was:
        raise Refused(f"The price is already {unit_price(was)} per kWh.", field="price_per_kwh")
    event.price_per_kwh = price_per_kwh
    event.save()
    calls = Announcement.objects.filter(participation__event=event, change=Change.CALLED, by_phone=True)
    heard = {told.participation_id: told for told in calls} if right_by_phone else {}
    news = []
    for part in parts:
        if told := heard.get(part.pk):
            answer = {"acknowledged_at": told.acknowledged_at, "acknowledged_by": told.acknowledged_by}
            news.append(announcement(event, part, Change.REPRICED, told.at, by_phone=True, **answer))
        elif now < part.end:
            news.append(_news(event, part, now))
    put_on_record(event, news, now=now)
    what = f"Price corrected from {unit_price(was)} to {unit_price(price_per_kwh)} per kWh"
    keep_told_prices(event.participations.all(), cause=f"{what}: {reason}", now=now)
    logged = f"Price corrected for the event of {formats.day(event.start)}"
    entries = (
        entry(logged, site=part.site, by=by, now=now, reason=reason, **_prices(part, was)) for part in live_parts(event)
    )
    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    return publish(event, {}, what, reason=reason, by=by, now=now)
