from datetime import datetime

from django.db import transaction
from django.urls import reverse

from enrollment.core.background import wake
from enrollment.core.limits import TooMany
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.customers.phones import dialable_number, readable_number
from enrollment.tariff.calendar import HOUR
from settlement.notices.models import OnCall, Page
from settlement.notices.paging import page
from settlement.notices.tasks import sweep_notices

TESTS_AN_HOUR = 3


@transaction.atomic
def go_on_call(number: str, *, by: User, now: datetime) -> None:
    """Staff give only their own number. It gets a text and a call at once, to show that alerts will reach it."""
    number = dialable_number(number, field="number")
    tests = f"on call:{by.pk}:"
    if (
        Page.objects.filter(key__startswith=tests, written_at__gt=now - HOUR).values("key").distinct().count()
        >= TESTS_AN_HOUR
    ):
        raise TooMany("Too many test alerts. Try again in an hour.")
    OnCall.objects.update_or_create(user=by, defaults={"number": number, "since": now})
    record(f"{by} went on call", by=by, now=now, after={"Number": readable_number(number)})
    words = "You are on call, and alerts will come to this number"
    page(number, words, path=reverse("notices:on_call"), now=now, key=f"{tests}{now.isoformat()}")
    wake(sweep_notices)


@transaction.atomic
def go_off_call(user: User, *, by: User, now: datetime) -> None:
    if OnCall.objects.filter(user=user).delete()[0]:
        record(f"{user} went off call", by=by, now=now)
