from collections.abc import Collection, Iterable, Sequence
from datetime import datetime

from django.db import transaction
from django.db.models import Count, QuerySet
from django.urls import reverse
from django.utils.functional import lazy

from enrollment.agreements.queries import binding_agreements
from enrollment.core.wording import worded_line
from enrollment.customers.actions.locks import lock_company, lock_sites
from enrollment.customers.audit import record, record_for_each
from enrollment.customers.checks import email_address, one_line
from enrollment.customers.mail import tell_sites
from enrollment.customers.models import Company, Contact, Site, User
from enrollment.customers.phones import STOPPED, dialable_number
from enrollment.tariff.calendar import local_date
from enrollment.tariff.editions import EDITIONS, either
from enrollment.tariff.refusal import Refused, require

CONSENT = lazy(worded_line, str)("texting/consent.txt")


@transaction.atomic
def add_contact(
    company: Company,
    sites: Sequence[Site],
    *,
    name: str,
    channel: str,
    address: str,
    consent: bool = False,
    backup: bool = False,
    by: User,
    now: datetime,
) -> Contact:
    """An address that the company already uses on this channel is shared with these sites, so nobody is told twice.

    It keeps its place at the sites that already have it.
    """
    name, address = checked_contact(name, channel, address, consent)
    _require_own(company.pk, sites, by)
    _lock(company.pk, sites)
    known = _known_to(by, company.pk).filter(channel=channel, address=address)
    contact = known.filter(sites__in=sites).first() or known.first()
    contact = contact or Contact(company=company, name=name, channel=channel, address=address)
    _vouch_for(contact, by, now)
    _attach(contact, sites, by, now, backup=backup)
    return contact


@transaction.atomic
def change_contact(
    contact: Contact,
    sites: Sequence[Site],
    *,
    name: str,
    channel: str,
    address: str,
    consent: bool = False,
    mend: bool = True,
    by: User,
    now: datetime,
) -> Contact:
    """Saving a broken contact puts it back in use, unless its number replied STOP.

    Without `mend`, only a new address does.
    """
    agreed = channel == contact.channel and (not mend or (contact.consented_at and not contact.broken_at))
    name, address = checked_contact(name, channel, address, consent, agreed_for=contact.address if agreed else "")
    _require_own(contact.company_id, sites, by)
    contact = _lock_contact(contact, sites)
    moved = (channel, address) != (contact.channel, contact.address)
    if moved and (twin := _known_to(by, contact.company_id).filter(channel=channel, address=address).first()):
        raise Refused(f"{twin} is already a contact. Add your sites to that one.", field="address")
    had, wanted = set(contact.sites.all()), set(sites)
    _detach(contact, had - wanted, by, now)
    before = str(contact)
    if moved:
        contact.consented_at = contact.consented_by = None
    contact.name, contact.channel, contact.address = name, channel, address
    if mend or moved:
        _vouch_for(contact, by, now)
    else:
        contact.save()
    if str(contact) != before:
        record_for_each(
            had & wanted, "Contact changed", by=by, now=now, before={"Contact": before}, after=contact_facts(contact)
        )
    _attach(contact, sites, by, now)
    return contact


@transaction.atomic
def share_contact(contact: Contact, site: Site, *, by: User, now: datetime) -> None:
    _require_own(contact.company_id, [site], by)
    _attach(_lock_contact(contact, [site]), [site], by, now)


@transaction.atomic
def place_contact(contact: Contact, sites: Sequence[Site], *, backup: bool, by: User, now: datetime) -> None:
    """Make it a backup, or first in line, at those of these sites that have it."""
    links = _lock_contact(contact, []).site_links.filter(site__in=sites, backup=not backup)
    moved = set(links.values_list("site", flat=True))
    links.update(backup=backup)
    what = "Contact made a backup" if backup else "Contact put first in line"
    record_for_each([site for site in sites if site.pk in moved], what, by=by, now=now, after={"Contact": str(contact)})


@transaction.atomic
def remove_contact(contact: Contact, *, site: Site | None = None, by: User, now: datetime) -> None:
    """From one site, or from all of them."""
    contact = _lock_contact(contact, [])
    _detach(contact, list(contact.sites.filter(pk=site.pk) if site else contact.sites.all()), by, now)
    if not contact.sites.exists():
        Contact.objects.filter(pk=contact.pk).update(removed_at=now)


@transaction.atomic
def confirm_contacts(company: Company, *, by: User, now: datetime) -> None:
    """The yearly "these are still right"."""
    lock_company(company.pk)
    contacts = Contact.objects.live().filter(company=company)
    require(f"{contact} is not working. Mend or remove it first." for contact in contacts.broken())
    if Contact.objects.unconfirmed(now).filter(company=company).exists():
        record(
            "Contacts confirmed", company=company, by=by, now=now, after={"Contacts": contacts.update(confirmed_at=now)}
        )


@transaction.atomic
def mark_broken(contact: Contact, reason: str, *, now: datetime) -> bool:
    """Record that notices cannot reach this contact, and tell its managers. False if that was already known."""
    same = Contact.objects.filter(pk=contact.pk, address=contact.address, broken_at=None)
    if not same.update(broken_at=now, broken_reason=reason[:200]):
        return False
    facts = {"Contact": str(contact)}
    record_for_each(contact.sites.all(), "Contact stopped working", by=None, now=now, after=facts, reason=reason)
    news = f"Event notices cannot reach {contact}. {reason}\n\nPlease mend or replace it before the next event:"
    path = reverse("customers:contacts")
    tell_sites(contact.sites.all(), "One of your contacts has stopped working", news, now=now, path=path)
    return True


@transaction.atomic
def mark_working(contact: Contact, reason: str, *, now: datetime) -> None:
    """It does not lift a STOP."""
    mendable = Contact.objects.filter(pk=contact.pk).exclude(broken_at=None).exclude(broken_reason=STOPPED)
    if mendable.update(broken_at=None, broken_reason=""):
        facts = {"Contact": str(contact)}
        record_for_each(contact.sites.all(), "Contact works again", by=None, now=now, after=facts, reason=reason)


def checked_contact(name: str, channel: str, address: str, consent: bool, agreed_for: str = "") -> tuple[str, str]:
    name = one_line(name, "name", 120)
    if channel not in Contact.Channel.values:
        raise Refused(f"Choose {either(Contact.Channel.values)}.", field="channel")
    if channel == Contact.Channel.EMAIL:
        return name, email_address(address, "address")
    number = dialable_number(one_line(address, "address", 254), field="address")
    if not consent and number != agreed_for:
        raise Refused("We need this person's agreement before we text or call them.", field="consent")
    return name, number


def _require_own(company_id: int, sites: Sequence[Site], by: User) -> None:
    if not sites:
        raise Refused("Choose at least one site.", field="sites")
    if any(site.company_id != company_id for site in sites):
        raise Refused("A contact can serve only the sites of its own company.", field="sites")
    if company_id in by.reach.partly and not all(map(by.manages, sites)):
        raise Refused("Choose from the sites that you manage.", field="sites")


def _known_to(by: User, company_id: int) -> QuerySet[Contact]:
    """Someone who has only some sites learns nothing of the others' contacts, so may add the same address anew."""
    contacts = Contact.objects.live().filter(company=company_id)
    return contacts.visible_to(by) if company_id in by.reach.partly else contacts


def _lock(company_id: int, sites: Iterable[Site]) -> None:
    lock_sites(pk__in=[site.pk for site in sites])
    lock_company(company_id)


def _lock_contact(contact: Contact, more_sites: Sequence[Site]) -> Contact:
    _lock(contact.company_id, [*Site.objects.filter(contacts=contact), *more_sites])
    if fresh := Contact.objects.live().select_for_update(no_key=True).filter(pk=contact.pk).first():
        return fresh
    raise Refused("This contact has already been removed.")


def contact_facts(contact: Contact) -> dict[str, str]:
    return {"Contact": str(contact)} | ({"Consent": str(CONSENT)} if contact.consented_at else {})


def _vouch_for(contact: Contact, by: User, now: datetime) -> None:
    was_broken = contact.broken_at is not None
    if contact.channel != Contact.Channel.EMAIL and (was_broken or contact.consented_at is None):
        contact.consented_at, contact.consented_by = now, by
    stop = Contact.objects.stopped().filter(address=contact.address, channel=contact.channel).first()
    contact.confirmed_at = now
    contact.broken_at, contact.broken_reason = (stop.broken_at, STOPPED) if stop else (None, "")
    contact.save()
    if was_broken and not stop:
        record_for_each(contact.sites.all(), "Contact put back in use", by=by, now=now, after=contact_facts(contact))


def _attach(contact: Contact, sites: Sequence[Site], by: User, now: datetime, *, backup: bool = False) -> None:
    new = set(sites) - set(contact.sites.all())
    contact.sites.add(*new, through_defaults={"backup": backup})
    record_for_each(
        new, "Backup contact added" if backup else "Contact added", by=by, now=now, after=contact_facts(contact)
    )
    in_use = (
        binding_agreements(local_date(now))
        .filter(site__in=sites)
        .values_list("site_id", "site__name", "program_year__edition_code")
        .annotate(kinds=Count("site__contacts__channel", distinct=True))
    )
    for _, name, code, kinds in in_use:
        limit = EDITIONS[code].channel_limit  # Reading: it counts kinds of channel, not contacts (51.37, 75.7).
        if limit is not None and kinds > limit:
            raise Refused(f"{name} may use at most {limit} kinds of channel under {code}.", field="channel")


def _detach(contact: Contact, sites: Collection[Site], by: User, now: datetime) -> None:
    """A broken contact is no stand-in for a working one."""
    works = contact.is_set_up and not contact.broken_at
    others = (Contact.objects.working() if works else Contact.objects.live()).exclude(pk=contact.pk)
    enrolled = Site.objects.filter(pk__in=binding_agreements(local_date(now)).filter(site__in=sites).values("site"))
    require(
        f"{site} is in the program and would have no working contact for notices. Add another one first."
        for site in enrolled.exclude(contacts__in=others)[:10]
    )
    contact.sites.remove(*sites)
    record_for_each(sites, "Contact removed", by=by, now=now, before={"Contact": str(contact)})
