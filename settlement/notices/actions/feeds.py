from datetime import datetime

from django.db import transaction

from enrollment.customers.actions.grants import announce_made, end_grant, lock_holder, log
from enrollment.customers.actions.locks import lock_user
from enrollment.customers.models import User
from settlement.notices.models import CalendarFeed


@transaction.atomic
def open_feed(*, by: User, now: datetime) -> CalendarFeed:
    """A new private address. Any earlier one stops working."""
    holder = lock_holder(by)
    replaced = CalendarFeed.resting_on(holder).delete()[0]
    feed = CalendarFeed.objects.create(user=holder, created_at=now)
    log("Calendar address made", feed, by=by, now=now)
    announce_made(feed, "Your earlier address has stopped working." if replaced else "", now=now)
    return feed


@transaction.atomic
def close_feed(*, by: User, now: datetime) -> None:
    for feed in CalendarFeed.resting_on(lock_user(by.pk)):
        end_grant(feed, "you turned it off", by=by, now=now, asked=True)
