"""Taking back the record of a phone call that was never made, or not as it was entered."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet

from enrollment.core import formats
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused, require, written
from settlement.corrections.actions.told import announcement, put_on_record
from settlement.events.actions.changes import strike_out
from settlement.events.actions.revising import lock_year, publish
from settlement.events.models import Event, Participation
from settlement.events.models import counted as counts
from settlement.events.settling import settle_sites
from settlement.events.told import Announcement, Change, revised
from settlement.notices.deadlines import judge_put_back
from settlement.notices.models import Notice
from settlement.rules.calling import spacing_obstacles

Status = Participation.Status


def phone_records(event: Event) -> QuerySet[Announcement]:
    """Those that can be taken back. An ending cannot be once the portal has passed it on: the site then was told."""
    passed_on = Exists(Notice.objects.filter(announcement=OuterRef("pk")))
    endings = Q(change__in=(Change.RELEASED, Change.CANCELLED)) & ~revised() & ~passed_on
    calls = Q(change=Change.CALLED) & counts("participation__")
    rows = Announcement.objects.filter(calls | endings, participation__event=event, by_phone=True)
    return rows.select_related("participation__site").order_by("participation__site__name", "revision")


def _resume(event: Event, part: Participation, ending: Announcement, cause: str, now: datetime) -> Announcement:
    """It owes again what it had last really been told."""
    asked = part.announcements.filter(revision__lt=ending.revision).order_by("revision").last()
    part.end = asked.end if asked else part.called_end
    others = Participation.objects.called().filter(site=part.site_id).exclude(pk=part.pk).select_related("event")
    require(f"{part.site}: {why}" for why in spacing_obstacles(part.call, (other.call for other in others)))
    again = {"status": Status.WAITING, "result_revision": F("result_revision") + 1, "result_at": now, "cause": cause}
    Participation.objects.filter(pk=part.pk).update(end=part.end, **again)
    judge_put_back(part, now=now)
    if asked:
        part.scl_kw = asked.scl_kw
    quarters = asked.obligated_quarters if asked else len(part.call.quarters)
    return announcement(
        event, part, Change.RESTORED, now, obligated_quarters=quarters, matters_until=min(now, part.end)
    )


@transaction.atomic
def take_back_records(event: Event, records: Collection[int], *, reason: str, by: User, now: datetime) -> Event:
    """`records` are ids from `phone_records`. A site that was never called leaves the event, as if cancelled."""
    reason = written(reason)
    lock_year(event.program_year)
    event, cause = Event.objects.get(pk=event.pk), f"A phone call was recorded by mistake: {reason}"
    wrong = list(phone_records(event).filter(pk__in=records))
    if not wrong or len(wrong) < len(set(records)):
        raise Refused("Choose among the calls that are on record now.", field="records")
    event.revision, event.cancelled_at = event.revision + 1, None
    uncalled = {told.participation.site_id: told.participation for told in wrong if told.change == Change.CALLED}
    strike_out(event, list(uncalled), Status.CANCELLED, cause, now)
    news = [announcement(event, part, Change.CANCELLED, now, obligated_quarters=0) for part in uncalled.values()]
    for told in wrong:
        part, was = told.participation, {"Recorded": f"{told} by phone, {formats.when(told.at)}"}
        if part.site_id not in uncalled:
            news.append(_resume(event, part, told, cause, now))
        what = f"Record of a phone call taken back, for the event of {formats.day(part.start)}"
        record(what, site=part.site, by=by, now=now, before=was, reason=reason)
    put_on_record(event, news, now=now)
    settle_sites({told.participation.site_id for told in wrong}, cause=cause, now=now)
    return publish(event, {}, f"{counted(len(wrong), 'phone record')} taken back", reason=reason, by=by, now=now)
