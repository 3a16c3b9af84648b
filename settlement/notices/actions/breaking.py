from datetime import datetime

from django.db import transaction
from django.db.models import F

from enrollment.agreements.actions.contacts import mark_broken, mark_working
from enrollment.customers.models import Contact, Membership
from enrollment.customers.phones import STOPPED
from enrollment.tariff.calendar import DAY
from settlement.notices.models import Attempt, Notice

GOT_THROUGH = "A notice got through."


def _went_to_its_contact(notice: Notice) -> bool:
    """A contact that has been given another address since is neither blamed nor mended."""
    return (notice.contact.channel, notice.contact.address) == (notice.channel, notice.address)


def blame_contact(notice: Notice, reason: str, *, now: datetime) -> None:
    if _went_to_its_contact(notice):
        break_contact(notice.contact, reason, now=now)


def mend_contact(attempt: Attempt, *, now: datetime) -> None:
    """An address that has bounced before is taken again just as readily, so that alone proves nothing yet."""
    notice = attempt.notice
    bounced = Attempt.objects.filter(
        notice__contact=notice.contact_id, notice__address=notice.address, report=Attempt.Report.UNDELIVERED
    )
    if _went_to_its_contact(notice) and (attempt.report == Attempt.Report.DELIVERED or not bounced.exists()):
        mark_working(notice.contact, GOT_THROUGH, now=now)


def mend_unbounced(left_by: datetime, *, now: datetime) -> None:
    """Mend the contacts to which a notice left after they broke, and by this time, and has not come back."""
    stood = Attempt.objects.taken().filter(
        notice__contact__in=Contact.objects.exclude(broken_at=None).exclude(broken_reason=STOPPED),
        notice__channel=F("notice__contact__channel"),
        notice__address=F("notice__contact__address"),
        left_at__gt=F("notice__contact__broken_at"),
        left_at__lte=left_by,
    )
    for contact in Contact.objects.filter(pk__in=stood.values("notice__contact")):
        mark_working(contact, GOT_THROUGH, now=now)


@transaction.atomic
def stop_number(number: str, *, now: datetime) -> None:
    """STOP is the number's, so it outranks any other fault and stays with a contact that was removed."""
    contacts = Contact.objects.filter(channel=Contact.Channel.TEXT, address=number)
    for contact in contacts.filter(removed_at=None):
        break_contact(contact, STOPPED, now=now)
    contacts.filter(broken_at=None).update(broken_at=now)
    contacts.update(broken_reason=STOPPED)


@transaction.atomic
def start_number(number: str, *, now: datetime) -> None:
    contacts = Contact.objects.filter(channel=Contact.Channel.TEXT, address=number)
    contacts.update(broken_reason="")
    for contact in contacts:
        mark_working(contact, "This number replied START.", now=now)


@transaction.atomic
def break_contact(contact: Contact, reason: str, *, now: datetime) -> None:
    """The company's managers get a letter. If theirs is the very address that failed, another contact is told."""
    managers = Membership.objects.active_managers().reaching(contact.sites.all())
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
