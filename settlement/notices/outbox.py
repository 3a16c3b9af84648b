"""Where an event's changes enter the outbox."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from enrollment.core.background import wake
from enrollment.tariff.calendar import HOUR, QUARTER
from settlement.events.models import Event, Participation
from settlement.events.told import ASKS_A_CUT, CALLS_OFF, Announcement, Change
from settlement.notices.addressing import write_notices
from settlement.notices.deadlines import too_late_from
from settlement.notices.forecast import calls_in_time_warning as calls_in_time_warning
from settlement.notices.models import Notice
from settlement.notices.tasks import send_notices
from settlement.rules.calling import notice_deadline

__all__ = ["Change", "announce", "calls_in_time_warning"]

NUDGE_AFTER = timedelta(minutes=15)
REMIND_BEFORE = timedelta(minutes=30)
LATE_NEWS_MATTERS = HOUR * 6  # A site can be voided long after its event.


def announce(event: Event, participations: Sequence[Participation], change: Change, *, now: datetime) -> None:
    """Write the notices for this revision of the event, inside the caller's transaction and after its changes.

    It only inserts, so it never waits for a sender.
    """
    ids = [part.pk for part in participations]
    parts = Participation.objects.filter(pk__in=ids).order_by("pk")
    earlier = Announcement.objects.filter(participation__in=ids if change not in CALLS_OFF else [])
    last_told = {told.participation_id: told for told in earlier.order_by("revision")}
    announcements = []
    for pk, start, end, called_end, scl_kw, obligated, notice_minutes in parts.values_list(
        "pk", "start", "end", "called_end", "scl_kw", "obligated_quarters", "agreement__notice_minutes"
    ):
        told = Announcement(
            participation_id=pk,
            revision=event.revision,
            change=change,
            at=now,
            start=start,
            end=end,
            price_per_kwh=event.price_per_kwh,
            scl_kw=scl_kw,
            obligated_quarters=obligated,
            matters_until=end if change in ASKS_A_CUT else max(called_end, now + LATE_NEWS_MATTERS),
        )
        if change not in CALLS_OFF:
            if adds_from := _adds_from(told, last_told.get(pk)):
                told.adds_from, told.deadline = adds_from, notice_deadline(adds_from, notice_minutes)
                told.judge_at = too_late_from(told.deadline)
            plan_follow_ups(told, now)
        announcements.append(told)
    Announcement.objects.bulk_create(announcements, batch_size=1000)
    written = Announcement.objects.filter(participation__event=event, revision=event.revision)
    write_notices(written, Notice.Kind.NEWS, now=now)
    wake(send_notices)


def _adds_from(told: Announcement, before: Announcement | None) -> datetime | None:
    """When the site starts to owe more than it was last told.

    Reading: a higher SCL, or voluntary time that becomes owed, needs the notice again, as added time does.
    """
    if before is None or (told.scl_kw > before.scl_kw and told.obligated_quarters):
        return told.start
    if told.obligated_quarters > before.obligated_quarters:
        return told.start + QUARTER * before.obligated_quarters
    return before.end if told.end > before.end else None


def plan_follow_ups(told: Announcement, now: datetime) -> None:
    if now >= told.end:
        return
    if now < told.start:
        told.remind_at = told.start - min(REMIND_BEFORE, (told.start - now) / 3)
    if told.change != Change.RELEASED or told.end - now > QUARTER:
        told.close_at = told.end
    if not told.acknowledged_at and (told.change in ASKS_A_CUT or now < told.start):
        needed_by = next(moment for moment in (told.adds_from, told.start, told.end) if moment and now < moment)
        # On short notice the steps shrink, so that staff still have half of the time in which to phone.
        patience = min(NUDGE_AFTER, (needed_by - now) / 4)
        told.nudge_at, told.alert_at = now + patience, now + patience * 2
