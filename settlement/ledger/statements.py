"""A site's or a company's statements: closed months as they were posted, and open months as they stand."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from django.db.models import Count, Q, QuerySet, Sum

from enrollment.customers.models import Company, Site, User
from enrollment.tariff.calendar import local_date, next_month
from settlement.ledger.amounts import PROGRAM_KINDS, SUBSCRIPTION, Totals, kind_label
from settlement.ledger.drafts import Group, group_totals
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.posting import Pending, add_names, open_month, pending
from settlement.ledger.workings import add_workings
from settlement.rules.items import Item

Owner = Site | Company
Key = TypeVar("Key")


def sites_of(owner: Owner, user: User | None = None) -> list[int]:
    """Of a company's sites, those that the user sees."""
    if isinstance(owner, Site):
        return [owner.pk]
    return list((owner.sites.visible_to(user) if user else owner.sites).values_list("pk", flat=True))


def sees_only_some(owner: Owner, user: User | None) -> bool:
    return user is not None and isinstance(owner, Company) and owner.pk in user.reach.partly


def grouped(lines: Iterable[Line], key: Callable[[Line], Key]) -> dict[Key, list[Line]]:
    groups = defaultdict(list)
    for line in lines:
        groups[key(line)].append(line)
    return dict(groups)


def totals_of(lines: Iterable[Line]) -> Totals:
    return Totals.of(line.cents for line in lines)


def summed(lines: QuerySet[Line], by: str) -> dict[Any, Totals]:
    """Totals for each value of a field, added up by the database."""
    credits, charges = (Sum("cents", filter=side, default=0) for side in (Q(cents__gt=0), Q(cents__lt=0)))
    rows = lines.order_by().values_list(by).annotate(count=Count("pk"), credits=credits, charges=charges)
    return {key: Totals(count, credit, -charge) for key, count, credit, charge in rows}


def _kind_order(kind: str) -> tuple[int, str]:
    return PROGRAM_KINDS.index(kind) if kind in PROGRAM_KINDS else len(PROGRAM_KINDS), kind


def in_kind_order(by_kind: dict[str, Totals]) -> list[tuple[str, Totals]]:
    return [(kind_label(kind), by_kind[kind]) for kind in sorted(by_kind, key=_kind_order)]


def labelled(groups: dict[Group, Totals]) -> list[tuple[str, Totals]]:
    """Credits, then charges. No row nets one against the other, so each side adds up to the statement's own total."""
    ordered = sorted(groups, key=lambda group: (group.is_charge, group.is_correction, _kind_order(group.kind)))
    return [
        (f"{'Correction: ' if each.is_correction else ''}{kind_label(each.kind)}", groups[each]) for each in ordered
    ]


def kind_totals(lines: Iterable[Line]) -> list[tuple[str, Totals]]:
    return labelled(group_totals(lines))


class SitePart(NamedTuple):
    site_id: int
    name: str
    account_number: str
    lines: list[Line]
    totals: Totals


@dataclass(frozen=True)
class Statement:
    owner: Owner
    month: date
    closed: ClosedMonth | None
    lines: list[Line]
    waiting: list[Item] = field(default_factory=list)
    some_sites: bool = False  # Of a company, for someone who does not see them all.

    @property
    def totals(self) -> Totals:
        return totals_of(self.lines)

    @property
    def has_subscription_credit(self) -> bool:
        return any(line.kind == SUBSCRIPTION for line in self.lines)

    @property
    def by_kind(self) -> list[tuple[str, Totals]]:
        return kind_totals(self.lines)

    @property
    def by_site(self) -> list[SitePart]:
        parts = [
            SitePart(site_id, lines[0].site_name, lines[0].account_number, lines, totals_of(lines))
            for site_id, lines in grouped(self.lines, attrgetter("site_id")).items()
        ]
        return sorted(parts, key=attrgetter("name", "site_id"))


def _unposted(site_ids: list[int], first_open: date | None, through: date) -> Pending:
    return pending(first_open, through, site_ids) if first_open and first_open <= through else Pending([], [])


def _as_of(item: Item, today: date) -> Item:
    """Readings of days that are still to come are not missing."""
    if item.day is None and today < next_month(item.month):
        return replace(item, cause="It is worked out when the month has ended")
    return replace(item, cause="The event is still to come") if item.day and today < item.day else item


def statement(owner: Owner, month: date, *, now: datetime, user: User | None = None) -> Statement | None:
    """None for a month that has not begun, or that lies before the ledger's first."""
    site_ids, first_open = sites_of(owner, user), open_month()
    if closed := ClosedMonth.objects.filter(month=month).first():
        lines = closed.lines.filter(site__in=site_ids).select_related("original").prefetch_related("corrections")
        return Statement(owner, month, closed, list(lines), some_sites=sees_only_some(owner, user))
    if first_open is None or not first_open <= month <= local_date(now):
        return None
    draft = _unposted(site_ids, first_open, month)
    unposted = [line for line in draft.lines if line.month == month]
    add_names(unposted)
    add_workings(unposted)
    waiting = [_as_of(item, local_date(now)) for item in draft.waiting if max(item.month, first_open) == month]
    return Statement(owner, month, None, unposted, waiting, sees_only_some(owner, user))


class MonthRow(NamedTuple):
    month: date
    closed: bool
    totals: Totals


def months(owner: Owner, *, now: datetime, user: User | None = None) -> list[MonthRow]:
    """Each month with something on it, latest first."""
    site_ids, first_open = sites_of(owner, user), open_month()
    if first_open is None:
        return []
    posted = Line.objects.filter(site__in=site_ids, closed_month__lt=first_open)
    rows = [MonthRow(month, True, totals) for month, totals in summed(posted, "closed_month").items()]
    draft = _unposted(site_ids, first_open, local_date(now).replace(day=1))
    unposted = grouped(draft.lines, attrgetter("month"))
    for month in {*unposted, *(max(item.month, first_open) for item in draft.waiting)}:
        rows.append(MonthRow(month, False, totals_of(unposted.get(month, []))))
    return sorted(rows, reverse=True)
