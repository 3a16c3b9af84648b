from collections.abc import Sequence
from datetime import datetime

from django.db import transaction

from enrollment.customers.audit import record
from enrollment.customers.models import Company, Contact, Site, User


@transaction.atomic
def add_contact(
    company: Company,
    sites: Sequence[Site],
    *,
    name: str,
    channel: str,
    address: str,
    consent: bool = False,
    by: User,
    now: datetime,
) -> Contact:
    contact = Contact.objects.create(
        company=company, name=name, channel=channel, address=address, consented_at=now if consent else None
    )
    contact.sites.set(sites)
    for site in sites:
        record("Contact added", site=site, by=by, now=now, after={"Contact": str(contact)})
    return contact


@transaction.atomic
def mark_broken(contact: Contact, reason: str, *, now: datetime) -> bool:
    """Record that notices cannot reach this contact. False if that was already known."""
    if not Contact.objects.filter(pk=contact.pk, broken_at=None).update(broken_at=now, broken_reason=reason[:200]):
        return False
    for site in contact.sites.all():
        record("Contact stopped working", site=site, by=None, now=now, before={"Contact": str(contact)}, reason=reason)
    return True


def mark_working(contact: Contact, reason: str, *, now: datetime) -> None:
    if Contact.objects.filter(pk=contact.pk).exclude(broken_at=None).update(broken_at=None, broken_reason=""):
        for site in contact.sites.all():
            record("Contact works again", site=site, by=None, now=now, after={"Contact": str(contact)}, reason=reason)
