"""What loading a list did: in words for its preview, and by row for its undo."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from django.db.models import Model


class Change(NamedTuple):
    row: int
    how: str  # "Add" or "Change"
    what: str
    details: str


class Edit(NamedTuple):
    model: str
    pk: int
    before: Mapping[str, Any]
    after: Mapping[str, Any]


@dataclass
class Outcome:
    """`summary` reads after "Added" and after "This will add". `priced_sites` are those whose money it can change."""

    summary: str = ""
    changes: list[Change] = field(default_factory=list)
    unchanged: int = 0
    made: dict[str, list[int]] = field(default_factory=dict)
    edits: list[Edit] = field(default_factory=list)
    priced_sites: set[int] = field(default_factory=set)

    def add(self, row: int, what: object, details: str) -> None:
        self.changes.append(Change(row, "Add", str(what), details))

    def change(self, row: int, what: object, details: str) -> None:
        self.changes.append(Change(row, "Change", str(what), details))

    def created(self, rows: Iterable[Model]) -> None:
        """Name a row after those that it refers to: undo deletes in the opposite order."""
        for row in rows:
            self.made.setdefault(row._meta.label, []).append(row.pk)

    def ids(self, model: type[Model]) -> list[int]:
        return self.made.get(model._meta.label, [])

    def edited(self, row: Model, before: Mapping[str, Any]) -> None:
        """`before` has the fields' earlier values: text, whole numbers or truths."""
        if changed := {name: value for name, value in before.items() if getattr(row, name) != value}:
            self.edits.append(Edit(row._meta.label, row.pk, changed, {name: getattr(row, name) for name in changed}))

    @property
    def changed(self) -> int:
        return sum(change.how == "Change" for change in self.changes)
