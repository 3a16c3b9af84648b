"""Who a person is. No row says so: they may have an account, contacts in several companies, or both."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from django.db.models import Q, QuerySet

from enrollment.core.tokens import digest
from enrollment.customers.models import AuditEntry, Company, Contact, Contacts, Site, User
from enrollment.customers.phones import dialable_number
from enrollment.customers.sign_in import CHANGES
from enrollment.tariff.refusal import Refused
from settlement.notices.models import OnCall

MOST_DOUBTFUL = 30
LOGGED_CONTACT = re.compile(r"(?P<name>.+) \([\w -]+: (?P<address>.+)\)")


class Candidate(NamedTuple):
    row: User | Contact
    likely: bool


def _named(names: Iterable[str], lookup: str = "iexact") -> Q:
    return Q(Q(pk__in=[]), *((f"name__{lookup}", name) for name in names if name), _connector=Q.OR)


def candidates(start: User | Contact) -> list[Candidate]:
    """What may be the same person. A namesake in another company, or a colleague on the same phone, is not likely."""
    user = start if isinstance(start, User) else None
    sure = {start} if isinstance(start, Contact) else set()
    while True:
        user = user or User.objects.filter(email__in=[each.address for each in sure]).first()
        email, companies = (user.email, user.company_ids) if user else (None, [])
        named = _named({start.name, user.name if user else ""})
        addressed = Q(address__in={each.address for each in sure if each.address})
        colleagues = Q(company__in={*companies, *(each.company_id for each in sure)})
        contacts = Contact.objects.select_related("company")
        if not (more := set(contacts.filter(named & (addressed | colleagues) | Q(address=email))) - sure):
            break
        sure |= more
    others = contacts.exclude(pk__in=[each.pk for each in sure])
    doubtful = {*others.filter(addressed)[:MOST_DOUBTFUL], *others.filter(named)[:MOST_DOUBTFUL]}
    found = [Candidate(each, each in sure) for each in sorted(sure | doubtful, key=lambda c: (c not in sure, c.pk))]
    return [Candidate(user, True), *found] if user else found


@dataclass(frozen=True)
class Person:
    user: User | None
    contacts: tuple[Contact, ...]

    @classmethod
    def of(cls, rows: Iterable[User | Contact]) -> "Person":
        rows = list(rows)
        user = next((each for each in rows if isinstance(each, User)), None)
        return cls(user, tuple(sorted((each for each in rows if isinstance(each, Contact)), key=lambda c: c.pk)))

    def __str__(self) -> str:
        return str(self.user or self.contacts[0].name)

    def afresh(self) -> "Person":
        return Person.of([*User.objects.filter(pk=self.user.pk if self.user else 0), *self.contact_rows])

    @property
    def contact_rows(self) -> Contacts:
        return Contact.objects.filter(pk__in=[each.pk for each in self.contacts])

    @property
    def fingerprint(self) -> str:
        account = self.user and (self.user.pk, self.user.name, self.user.email)
        return digest(repr((account, [(each.pk, each.name, each.address) for each in self.contacts])))

    def _logged(self, what: Q, side: str) -> list[str]:
        entries = AuditEntry.objects.filter(what, by=self.user) if self.user else AuditEntry.objects.none()
        return [str(value) for facts in entries.values_list(side, flat=True) for value in facts.values() if value]

    @cached_property
    def account_names(self) -> set[str]:
        """Earlier ones too."""
        return {self.user.name if self.user else "", *self._logged(Q(what="Name changed"), "before")} - {""}

    @cached_property
    def names(self) -> set[str]:
        return self.account_names | {each.name for each in self.contacts}

    @cached_property
    def shared_names(self) -> set[str]:
        """Those that could stand for something else: one word, or all or part of another name."""
        others = (*self._others(), Company.objects.all(), Site.objects.all())
        return {
            name
            for name in self.names
            if " " not in name or any(rows.filter(_named([name], "icontains")).exists() for rows in others)
        }

    @cached_property
    def addresses(self) -> set[str]:
        """E-mail addresses, and numbers in E.164. Earlier ones too."""
        found = [*(each.address for each in self.contacts), *self._former_contacts()]
        if self.user:
            found += [self.user.email, *self._logged(Q(what=CHANGES["email_changed"]), "before")]
            found += self._logged(Q(what__endswith=" went on call"), "after")
            found += OnCall.objects.filter(user=self.user).values_list("number", flat=True)
        return set(filter(None, map(_stored, found)))

    @cached_property
    def own_addresses(self) -> set[str]:
        """Without those that someone else has too, such as a desk's."""
        users, contacts = self._others()
        held = (
            users.filter(email__in=self.addresses).values_list("email", flat=True),
            contacts.filter(address__in=self.addresses).values_list("address", flat=True),
            OnCall.objects.filter(user__in=users, number__in=self.addresses).values_list("number", flat=True),
        )
        return self.addresses.difference(*held)

    def _others(self) -> tuple[QuerySet[User], QuerySet[Contact]]:
        return User.objects.exclude(pk=self.user.pk if self.user else 0), Contact.objects.exclude(
            pk__in=self.contact_rows
        )

    def _former_contacts(self) -> Iterator[str]:
        """The addresses that their contacts had under the same name, unless a colleague has that name too."""
        for company, name in {(each.company_id, each.name) for each in self.contacts}:
            if self._others()[1].filter(company=company, name__iexact=name).exists():
                continue
            for facts in AuditEntry.objects.filter(company=company, what="Contact changed").values_list("before"):
                if (was := LOGGED_CONTACT.fullmatch(facts[0].get("Contact", ""))) and was["name"] == name:
                    yield was["address"]


def _stored(address: str) -> str:
    if "@" not in address:
        with suppress(Refused):
            return dialable_number(address, field="address")
    return address.lower()
