"""A person's ways to be reached, changed together or not at all. `ways` maps a channel to an address, or to ""."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.db import transaction

from enrollment.agreements.actions import contacts
from enrollment.customers.actions.locks import lock_company, lock_sites
from enrollment.customers.models import Company, Contact, Site, User
from enrollment.customers.people import Person
from enrollment.tariff.refusal import Refused


@transaction.atomic
def add_person(
    company: Company,
    sites: Sequence[Site],
    *,
    name: str,
    ways: Mapping[str, str],
    consent: bool = False,
    backup: bool = False,
    by: User,
    now: datetime,
) -> list[Contact]:
    added, shared = [], dict[str, Any](name=name, consent=consent, backup=backup, by=by, now=now)
    for channel, address in _given(ways).items():
        with _about(channel):
            added.append(contacts.add_contact(company, sites, channel=channel, address=address, **shared))
    return added


@transaction.atomic
def change_person(
    person: Person,
    sites: Sequence[Site],
    *,
    name: str,
    ways: Mapping[str, str],
    consent: bool = False,
    backup: bool | None = None,
    by: User,
    now: datetime,
) -> list[Contact]:
    """With no `backup` they keep their place at each site. A broken way that is left as it was stays broken."""
    company, given = person.ways[0].company, _given(ways)
    _lock(person, sites)
    kept, shared = [], dict[str, Any](name=name, consent=consent, by=by, now=now)
    backup_for = [site for site in sites if (site.pk in person.backup_for if backup is None else backup)]
    for channel, address in given.items():
        with _about(channel):
            if was := person.way(channel):
                way = contacts.change_contact(was, sites, channel=channel, address=address, mend=False, **shared)
            else:
                way = contacts.add_contact(company, sites, channel=channel, address=address, **shared)
                if way.name.casefold() != " ".join(name.split()).casefold():
                    raise Refused(f"{way} is already a contact.", field="address")
        contacts.place_contact(way, backup_for, backup=True, by=by, now=now)
        contacts.place_contact(way, list(set(sites) - set(backup_for)), backup=False, by=by, now=now)
        kept.append(way)
    for way in person.ways:  # Last, so that a site's only way can be exchanged for another.
        if way.channel not in given:
            contacts.remove_contact(way, by=by, now=now)
    return kept


@transaction.atomic
def place_person(person: Person, site: Site, *, backup: bool, by: User, now: datetime) -> None:
    """Make them first in line or a backup at one site, which need not have had them before."""
    _lock(person, [site])
    for way in person.ways:
        contacts.share_contact(way, site, by=by, now=now)
        contacts.place_contact(way, [site], backup=backup, by=by, now=now)


@transaction.atomic
def remove_person(person: Person, *, site: Site | None = None, by: User, now: datetime) -> None:
    """From one site, or from all of them."""
    _lock(person, [])
    for way in person.ways:
        contacts.remove_contact(way, site=site, by=by, now=now)


def _lock(person: Person, more_sites: Sequence[Site]) -> None:
    lock_sites(pk__in=[*person.site_ids, *(site.pk for site in more_sites)])
    lock_company(person.ways[0].company_id)


def _given(ways: Mapping[str, str]) -> dict[str, str]:
    if given := {channel: address for channel, address in ways.items() if address.strip()}:
        return given
    raise Refused("Give an e-mail address or a phone number.", field=Contact.Channel.EMAIL)


@contextmanager
def _about(channel: str) -> Iterator[None]:
    """A refusal of an address names its channel as the field."""
    try:
        yield
    except Refused as refusal:
        if refusal.field not in ("address", "channel"):
            raise
        raise Refused(*refusal.reasons, field=channel) from None
