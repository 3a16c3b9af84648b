from datetime import datetime

from django.db import transaction

from enrollment.customers.audit import record
from enrollment.customers.models import User
from settlement.notices.models import CalendarFeed


@transaction.atomic
def open_feed(*, by: User, now: datetime) -> CalendarFeed:
    """A new private address. Any earlier one stops working."""
    close_feed(by=by, now=now)
    record("Calendar address made", by=by, now=now)
    return CalendarFeed.objects.create(user=by, created_at=now)


@transaction.atomic
def close_feed(*, by: User, now: datetime) -> None:
    User.objects.select_for_update(no_key=True).get(pk=by.pk)
    if CalendarFeed.objects.filter(user=by).delete()[0]:
        record("Calendar address turned off", by=by, now=now)
