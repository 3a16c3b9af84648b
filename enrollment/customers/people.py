"""Contacts as people. A person is not stored: it is the contacts that share a name, their sites and a place in line."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from django.db.models import QuerySet

from enrollment.customers.models import Contact, ContactSite


@dataclass
class Person:
    """`ways` has at most one contact on each channel."""

    name: str
    site_ids: frozenset[int]
    backup_for: frozenset[int]
    ways: list[Contact] = field(default_factory=list)

    def __str__(self) -> str:
        return self.name

    @property
    def pk(self) -> int:
        return self.ways[0].pk

    @property
    def backup(self) -> bool:
        """At all of their sites."""
        return self.backup_for == self.site_ids

    def way(self, channel: str) -> Contact | None:
        return next((each for each in self.ways if each.channel == channel), None)


def _gathered(contacts: Iterable[Contact], links: dict[int, dict[int, bool]]) -> list[Person]:
    """`links` has each contact's sites, and whether it is a backup there. Those first in line come first."""
    alike: dict[object, list[Person]] = defaultdict(list)
    place = {channel: number for number, channel in enumerate(Contact.Channel.values)}
    for contact in sorted(contacts, key=lambda each: (place.get(each.channel, len(place)), each.pk)):
        sites = links[contact.pk]
        site_ids, backup_for = frozenset(sites), frozenset(pk for pk, backup in sites.items() if backup)
        namesakes = alike[contact.name.casefold(), site_ids, backup_for]
        if not (person := next((each for each in namesakes if not each.way(contact.channel)), None)):
            namesakes.append(person := Person(contact.name, site_ids, backup_for))
        person.ways.append(contact)
    people = (person for namesakes in alike.values() for person in namesakes)
    return sorted(people, key=lambda person: (person.backup, person.name.casefold(), person.pk))


def people_among(contacts: QuerySet[Contact]) -> list[Person]:
    """Each with all of their sites. Two queries."""
    links: dict[int, dict[int, bool]] = defaultdict(dict)
    theirs = ContactSite.objects.filter(contact__in=contacts.values("pk"))
    for contact_id, site_id, backup in theirs.values_list("contact", "site", "backup"):
        links[contact_id][site_id] = backup
    return _gathered(contacts, links)


def people_at(site_ids: Collection[int]) -> dict[int, list[Person]]:
    """Each site's people, as that site alone sees them. One query."""
    links: dict[int, list[ContactSite]] = {pk: [] for pk in site_ids}
    for link in ContactSite.objects.filter(site__in=site_ids, contact__removed_at=None).select_related("contact"):
        links[link.site_id].append(link)
    return {pk: people_linked(own) for pk, own in links.items()}


def people_linked(links: Collection[ContactSite]) -> list[Person]:
    """From one site's links, fetched with their contacts."""
    return _gathered((each.contact for each in links), {each.contact_id: {each.site_id: each.backup} for each in links})


def person_of(contact: Contact) -> Person | None:
    """None once the contact is removed."""
    everyone = people_among(Contact.objects.live().filter(company=contact.company_id))
    return next((person for person in everyone if contact in person.ways), None)
