"""All that a refresh reads from the database: one narrow row for each site."""

from datetime import datetime
from decimal import Decimal
from hashlib import sha256
from typing import Any, NamedTuple, Self

from django.db.models import QuerySet

from settlement.events.models import Participation
from settlement.notices.queries import acknowledged_at

LIVE = ("revision", "kw", "at", "source", "quarters")
TERMS = (
    *("start", "changed_at", "status", "hold", "scl_kw", "obligated_quarters", "agreement_revision"),
    *("event__price_per_kwh", "told_price_per_kwh", "acknowledged_at"),
)
COLUMNS = ("pk", "end", "measurement", *(f"site__live__{name}" for name in LIVE), *TERMS)


class Pulse(NamedTuple):
    """A participation and its site's live load. The fields of `LIVE` are None for a site that has never had any."""

    pk: int
    end: datetime
    measurement: dict[str, Any] | None
    revision: int | None
    kw: Decimal | None
    at: datetime | None
    source: str | None
    quarters: dict[str, int] | None
    terms: tuple[object, ...]

    @classmethod
    def of_row(cls, *row: Any) -> Self:
        return cls._make([*row[: -len(TERMS)], row[-len(TERMS) :]])

    @classmethod
    def of(cls, part: Participation) -> Self:
        """Of a participation that is `watched`, with no query."""
        return cls.of_row(*(_followed(part, column) for column in COLUMNS))

    @property
    def version(self) -> str:
        """It differs whenever the site's terms, its news, its baseline or its plan do, but not with its load."""
        baseline = {name: value for name, value in (self.measurement or {}).items() if name != "actual"}
        return sha256(repr((self.pk, self.end, self.terms, baseline, self.revision or 0)).encode()).hexdigest()


def _followed(row: object, column: str) -> object:
    for name in column.split("__"):
        row = getattr(row, name, None)
    return row


def pulses_of(rows: QuerySet[Participation]) -> list[Pulse]:
    found = rows.annotate(acknowledged_at=acknowledged_at()).order_by("pk").values_list(*COLUMNS)
    return [Pulse.of_row(*row) for row in found]
