"""Lines before they are saved, and what they come to. A month has too many to make a model of each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from hashlib import sha256
from operator import attrgetter
from typing import NamedTuple

from enrollment.core import bulk
from settlement.ledger.amounts import Totals
from settlement.ledger.models import Line
from settlement.rules.items import Item


@dataclass(slots=True)
class Draft:
    """The columns of a `Line`."""

    closed_month_id: date
    site_id: int
    key: str
    kind: str
    day: date
    season: int
    description: str
    cents: int
    worth_cents: int
    workings: str
    url: str
    original_id: int | None = None
    cause: str = ""
    number: int | None = None
    account_number: str = ""
    site_name: str = ""
    company_name: str = ""
    earned_account: str | None = None


Unsaved = Line | Draft
COLUMNS = dict.fromkeys(Draft.__slots__, "text") | {
    **dict.fromkeys(("closed_month_id", "day"), "date"),
    **dict.fromkeys(("site_id", "cents", "worth_cents", "original_id"), "int8"),
    "number": "int4",
    "season": "int2",
}
_row = attrgetter(*COLUMNS)
_iso = lru_cache(maxsize=1024)(date.isoformat)


def as_lines(drafts: Sequence[Draft]) -> list[Line]:
    originals = Line.objects.in_bulk([each.original_id for each in drafts if each.original_id])
    lines = [Line(**dict(zip(COLUMNS, _row(each), strict=True))) for each in drafts]
    for line in lines:
        if line.original_id:
            line.original = originals[line.original_id]
    return lines


def save(drafts: Iterable[Draft]) -> None:
    bulk.insert(Line, COLUMNS, map(_row, drafts))


class Group(NamedTuple):
    is_charge: bool
    kind: str
    is_correction: bool


def group_totals(lines: Iterable[Unsaved]) -> dict[Group, Totals]:
    groups = defaultdict(list)
    for line in lines:
        groups[line.cents < 0, line.kind, line.original_id is not None].append(line.cents)
    return {Group(*group): Totals.of(amounts) for group, amounts in groups.items()}


class Tally:
    """What lines come to, and what is left waiting. It takes lines in their order, and keeps none."""

    def __init__(self) -> None:
        self.by_group: dict[Group, Totals] = {}
        self.waiting: list[Item] = []
        self._hashed = sha256(b"([")

    def add(self, lines: Sequence[Unsaved], waiting: Iterable[Item]) -> None:
        facts = [(_iso(line.closed_month_id), line.key, line.site_id, line.cents, line.worth_cents) for line in lines]
        self._hashed.update(f"{', ' if facts and self.by_group else ''}{repr(facts)[1:-1]}".encode())
        for group, totals in group_totals(lines).items():
            self.by_group[group] = self.by_group.get(group, Totals()) + totals
        self.waiting += waiting
        self.waiting.sort(key=waiting_order)

    @property
    def totals(self) -> Totals:
        return sum(self.by_group.values(), Totals())

    @property
    def corrections(self) -> int:
        return sum(totals.count for group, totals in self.by_group.items() if group.is_correction)

    @property
    def fingerprint(self) -> str:
        """Changes with any amount, or with what is left out."""
        hashed = self._hashed.copy()
        hashed.update(f"], {[item.key for item in self.waiting]!r})".encode())
        return hashed.hexdigest()


def waiting_order(item: Item) -> tuple[date, int, str]:
    return item.day or item.month, item.site_id, item.key


class Seal:
    """A month's digest. It is chained to the month before, so that no closed month can be rewritten alone."""

    def __init__(self, previous: str) -> None:
        self._hashed = sha256(previous.encode())

    def add(self, line: Unsaved) -> None:
        earned = "" if line.earned_account is None else f"\0{line.earned_account}"
        self._hashed.update(
            f"\0{_iso(line.closed_month_id)}\0{line.number}\0{line.site_id}\0{line.key}\0{line.kind}\0{_iso(line.day)}"
            f"\0{line.season}\0{line.description}\0{line.cents}\0{line.worth_cents}\0{line.original_id}\0{line.cause}"
            f"\0{line.workings}\0{line.url}\0{line.account_number}\0{line.site_name}\0{line.company_name}{earned}".encode()
        )

    @property
    def digest(self) -> str:
        return self._hashed.hexdigest()
