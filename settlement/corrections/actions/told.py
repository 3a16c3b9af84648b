"""Putting on record what a site was told, where that is not simply the next notice."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from enrollment.core.background import wake
from settlement.events.models import Event, Participation
from settlement.events.told import Announcement, Change
from settlement.notices.addressing import write_notices
from settlement.notices.models import Notice
from settlement.notices.outbox import plan_follow_ups
from settlement.notices.tasks import send_notices


def announcement(event: Event, part: Participation, change: Change, at: datetime, **fields: Any) -> Announcement:
    """Of the site's part as it is stored. Nothing is sent of it once the time that it speaks of has passed."""
    stored = {
        "start": part.start,
        "end": part.end,
        "price_per_kwh": event.price_per_kwh,
        "scl_kw": part.scl_kw,
        "obligated_quarters": part.obligated_quarters,
        "matters_until": part.end,
    }
    return Announcement(participation=part, revision=event.revision, change=change, at=at, **stored | fields)


def put_on_record(event: Event, announcements: Sequence[Announcement], *, now: datetime) -> None:
    for told in announcements:
        if now < told.matters_until and not told.calls_off:
            plan_follow_ups(told, now)
    Announcement.objects.bulk_create(announcements, batch_size=1000)
    written = Announcement.objects.filter(participation__event=event, revision=event.revision)
    write_notices(written, Notice.Kind.NEWS, now=now)
    wake(send_notices)
