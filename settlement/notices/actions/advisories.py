"""Word that an event is likely. It goes through the outbox, behind every notice, and calls no event."""

from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet

from enrollment.core.background import wake
from enrollment.customers.audit import record
from enrollment.customers.checks import one_line
from enrollment.customers.models import Contact, ContactSite, User
from enrollment.tariff.calendar import DAY, HOUR, local_date, midnight
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.notices.addressing import may_have_arrived
from settlement.notices.models import Advisory, Attempt, Notice
from settlement.notices.tasks import send_notices

Part = Advisory.Part
FURTHEST = DAY * 14
ENDS_BEFORE_MIDNIGHT = {Part.MORNING: HOUR * 12, Part.AFTERNOON: HOUR * 6}
LONGEST_NOTE = 160


def draft_advisory(day: date, part: str, note: str = "", *, now: datetime) -> Advisory:
    """Checked, and not saved."""
    if part not in Part.values:
        raise Refused("Choose a part of the day.", field="part")
    if day > local_date(now) + FURTHEST:
        raise Refused(f"Choose a day within {FURTHEST.days} days.", field="day")
    until = midnight(day + DAY) - ENDS_BEFORE_MIDNIGHT.get(Part(part), timedelta(0))
    if until <= now:
        raise Refused("That time has passed.", field="day")
    return Advisory(day=day, part=part, note=one_line(note, "note", LONGEST_NOTE, required=False), until=until)


def called_on(day: date) -> QuerySet[Participation]:
    return Participation.objects.counted().filter(start__lt=midnight(day + DAY), end__gt=midnight(day))


def _not_called(day: date) -> QuerySet[Contact]:
    """To someone who has been called for that day, "you need not cut" could only do harm."""
    called = ContactSite.objects.filter(site__in=called_on(day).values("site"))
    return Contact.objects.working().exclude(pk__in=called.values("contact")).order_by("pk")


def audience(day: date, site_ids: Collection[int]) -> list[Contact]:
    """Those first in line, and backups where no first works. Only someone who cannot be written to is rung."""
    links = ContactSite.objects.filter(site__in=site_ids, contact__in=Contact.objects.working())
    first = links.filter(backup=False)
    wanted = first | links.exclude(site__in=first.values("site"))
    contacts = list(_not_called(day).filter(pk__in=wanted.values("contact")))
    voice = Contact.Channel.VOICE
    written_to = {(each.company_id, each.name.casefold()) for each in contacts if each.channel != voice}
    chosen = (
        each for each in contacts if each.channel != voice or (each.company_id, each.name.casefold()) not in written_to
    )
    return list({(each.channel, each.address): each for each in chosen}.values())


@transaction.atomic
def send_advisory(
    day: date, part: str, note: str = "", *, site_ids: Collection[int], by: User, now: datetime
) -> Advisory:
    """Sending the same words to the same sites again gives the first advisory, and sends nothing."""
    advisory = draft_advisory(day, part, note, now=now)
    User.objects.select_for_update(no_key=True).get(pk=by.pk)
    for twin in Advisory.objects.standing(now).filter(day=day, part=part, note=advisory.note):
        if set(twin.sites.values_list("pk", flat=True)) == set(site_ids):
            return twin
    if not (contacts := audience(day, site_ids)):
        raise Refused("Nobody would get it: those sites have no working contact, or are already called for that day.")
    advisory.sent_by, advisory.sent_at = by, now
    advisory.save()
    advisory.sites.set(site_ids)
    _write(advisory, Notice.Kind.ADVISORY, contacts, now)
    record("Advisory sent", by=by, now=now, after={"For": advisory.when, "Sites": len(site_ids)}, reason=advisory.note)
    return advisory


@transaction.atomic
def withdraw_advisory(advisory: Advisory, *, by: User, now: datetime) -> None:
    """Whoever may have got it hears so, unless an event or another advisory stands for them on that day."""
    if not Advisory.objects.standing(now).filter(pk=advisory.pk).update(withdrawn_at=now):
        raise Refused("This advisory has passed, or was already withdrawn.")
    heard = Attempt.objects.filter(may_have_arrived(), notice__advisory=advisory).values("notice__contact")
    others = Notice.objects.filter(advisory__in=Advisory.objects.standing(now).filter(day=advisory.day))
    contacts = _not_called(advisory.day).filter(pk__in=heard).exclude(pk__in=others.values("contact"))
    _write(advisory, Notice.Kind.STAND_DOWN, contacts, now)
    record("Advisory withdrawn", by=by, now=now, before={"For": advisory.when})


def _write(advisory: Advisory, kind: Notice.Kind, contacts: Iterable[Contact], now: datetime) -> None:
    notices = (
        Notice(
            advisory=advisory,
            contact=contact,
            channel=contact.channel,
            address=contact.address,
            kind=kind,
            written_at=now,
            due_at=now,
            needed_by=advisory.until + FURTHEST,  # Behind the notices of any event that is called meanwhile.
            expires_at=advisory.until,
        )
        for contact in contacts
    )
    Notice.objects.bulk_create(notices, batch_size=1000)
    wake(send_notices)
