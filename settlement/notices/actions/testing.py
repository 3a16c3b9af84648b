from datetime import datetime

from django.db import transaction

from enrollment.core.background import wake
from enrollment.core.limits import TooMany
from enrollment.customers.audit import record
from enrollment.customers.models import Contact, User
from enrollment.tariff.calendar import HOUR
from enrollment.tariff.refusal import Refused
from settlement.notices.models import Notice
from settlement.notices.tasks import send_notices

TESTS_AN_HOUR_TO_AN_ADDRESS = 3
TESTS_AN_HOUR_IN_A_COMPANY = 30


@transaction.atomic
def send_test(contact: Contact, *, by: User, now: datetime) -> Notice:
    """A test is not an event. Tests are counted in the outbox, so their limit holds while the cache is down."""
    contact = Contact.objects.select_for_update(no_key=True).get(pk=contact.pk)
    if contact.removed_at:
        raise Refused("This contact was removed.")
    recent = Notice.objects.filter(
        announcement=None, kind=Notice.Kind.TEST, written_at__gt=now - HOUR, written_at__lte=now + HOUR
    )
    if (
        recent.filter(channel=contact.channel, address=contact.address).count() >= TESTS_AN_HOUR_TO_AN_ADDRESS
        or recent.filter(contact__company=contact.company_id).count() >= TESTS_AN_HOUR_IN_A_COMPANY
    ):
        raise TooMany("Too many test notices. Try again in an hour.")
    notice = Notice.objects.create(
        contact=contact,
        channel=contact.channel,
        address=contact.address,
        kind=Notice.Kind.TEST,
        written_at=now,
        due_at=now,
        needed_by=now + HOUR * 24,  # Behind any notice of an event that is at hand.
        expires_at=now + HOUR / 2,
    )
    record("Test notice sent", company=contact.company, by=by, now=now, after={"Contact": str(contact)})
    wake(send_notices)
    return notice
