from datetime import datetime

from django.db import transaction

from enrollment.agreements.actions.contacts import mark_broken
from enrollment.customers.models import Contact, Membership
from enrollment.tariff.calendar import DAY
from settlement.notices.models import Notice


def blame_contact(notice: Notice, reason: str, *, now: datetime) -> None:
    """A contact that has been given another address since is not to blame."""
    if (notice.contact.channel, notice.contact.address) == (notice.channel, notice.address):
        break_contact(notice.contact, reason, now=now)


@transaction.atomic
def break_contact(contact: Contact, reason: str, *, now: datetime) -> None:
    """The company's managers get a letter. If theirs is the very address that failed, another contact is told."""
    managers = Membership.objects.active_managers().filter(company=contact.company_id)
    if not mark_broken(contact, reason, now=now) or managers.exclude(user__email__iexact=contact.address).exists():
        return
    working = Contact.objects.working().filter(company=contact.company_id).order_by("pk")
    if other := working.exclude(channel=Contact.Channel.VOICE).first() or working.first():
        Notice.objects.create(
            contact=other,
            channel=other.channel,
            address=other.address,
            kind=Notice.Kind.WARNING,
            written_at=now,
            due_at=now,
            needed_by=now + DAY,
            expires_at=now + DAY,
        )
