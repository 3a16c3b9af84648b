"""The one search through every holding. The export, the preview and the erasure all act on what it finds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.db.models import Case, DateField, Q, TextField, When
from django.db.models.functions import Cast

from enrollment.core import progress
from enrollment.customers.models import Contact, User
from portal.privacy.holdings import Holding, holdings
from portal.privacy.persons import Person
from portal.privacy.traces import Traces

NO_ROW = Q(pk__in=[])


class Trace(NamedTuple):
    pk: Any
    linked: bool  # It refers to their account or a contact of theirs, or is addressed to them.
    goes: bool
    texts: dict[str, Any]
    rewritten: dict[str, Any]
    details: dict[str, Any]  # Its dates and choices, and its site or company.


def _any(conditions: list[Q]) -> Q:
    return Q(NO_ROW, *conditions, _connector=Q.OR)


def _links(holding: Holding, person: Person) -> dict[str, Q]:
    to_contacts = filter(None, [*holding.links(Contact), holding.through])
    links = {name: Q(**{f"{name}__in": person.contacts}) for name in to_contacts}
    links |= {name: Q(**{name: person.user}) if person.user else NO_ROW for name in holding.links(User)}
    return {name: Q(**{f"{name}__in": person.own_addresses}) for name in holding.goes} | links


def _details(holding: Holding) -> list[str]:
    fields = holding.model._meta.concrete_fields
    places = [f"{each.name}__name" for each in fields if each.name in ("site", "company") and each.is_relation]
    return places + [each.name for each in fields if isinstance(each, DateField) or each.choices]


def _search(holding: Holding, person: Person, traces: Traces) -> Iterator[Trace]:
    links, texts, details = _links(holding, person), holding.text_fields, _details(holding)
    linked, goes = _any(list(links.values())), _any([links[name] for name in holding.goes])
    rows = holding.model._base_manager.filter(holding.only).alias(
        **{f"{name}_text": Cast(name, TextField()) for name in texts}
    )
    rows = rows.filter(linked | _any([each for name in texts for each in traces.maybe_in(f"{name}_text")]))
    rows = rows.annotate(is_linked=Case(When(linked, True), default=False), goes=Case(When(goes, True), default=False))
    for row in rows.order_by("pk").values("pk", "is_linked", "goes", *texts, *details).iterator():
        values, is_linked = {name: row[name] for name in texts}, bool(row["is_linked"])
        rewritten = traces.rewritten(values, linked=is_linked)
        if is_linked or rewritten:
            to_go = bool(row["goes"]) or holding.spoilt
            yield Trace(row["pk"], is_linked, to_go, values, rewritten, {name: row[name] for name in details})


def find(person: Person, traces: Traces) -> Iterator[tuple[Holding, list[Trace]]]:
    for holding in progress.counting(holdings(), "Searching the records"):
        if found := list(_search(holding, person, traces)):
            yield holding, found
