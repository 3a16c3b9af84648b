"""What an action does to the money: run it, and ask the ledger what each item is worth before and after."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from hashlib import sha256
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, NamedTuple

from django.db import connection, transaction
from django.db.models import Max, Sum

from enrollment.core import progress
from enrollment.core.forms import YEARS
from enrollment.customers.actions.locks import lock_readings, lock_register, lock_sites
from enrollment.customers.models import AuditEntry, User
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused
from settlement.events.settling import settle_stale
from settlement.ledger.guards import lock_ledger
from settlement.ledger.models import first_billed_month
from settlement.ledger.outside import is_outside
from settlement.ledger.posting import open_month, site_names
from settlement.ledger.sources import program_items
from settlement.metering.models import MeterDay
from settlement.pricing.billing import ledger_items
from settlement.rules.items import Item

LAST_MONTH = date(YEARS[-1], 12, 1)


class Stale(Refused):
    """The figures are no longer those that were confirmed."""


@dataclass(frozen=True)
class Proposal:
    """An action with its answers, not yet kept. It is called with those, `by` and `now`."""

    what: str
    action: Callable[..., object]
    answers: Mapping[str, Any]
    site_ids: Collection[int]  # Every site whose money it can change.
    told: bool = False  # The action writes its own letter to the customer.
    readings: bool = False  # It changes readings.
    also_locks: Collection[int] = ()  # Other sites that the action locks, as an event's does its whole year.

    @property
    def reason(self) -> str:
        return (self.answers.get("reason") or "").strip()

    @property
    def cause(self) -> str:
        return f"{self.what}: {self.reason}" if self.reason else self.what


class Difference(NamedTuple):
    """One item, before and after. Either is None where the item does not exist."""

    item: Item
    site: str
    before: Item | None
    after: Item | None
    closed: bool  # Its month is.
    outside: bool = False  # Its month was billed outside the portal, so the difference is never posted.

    @property
    def month(self) -> date:
        return self.item.month

    @property
    def description(self) -> str:
        return self.item.description

    @property
    def amounts(self) -> list[Decimal | None]:
        """None while it waits."""
        return [item.amount if item else ZERO for item in (self.before, self.after)]

    @property
    def change(self) -> Decimal:
        before, after = self.amounts
        return ZERO if after is None and self.item.stands else (after or ZERO) - (before or ZERO)


class MonthChange(NamedTuple):
    month: date
    closed: bool
    sites: int
    change: Decimal


def by_month(differences: Collection[Difference]) -> list[MonthChange]:
    grouped = defaultdict(list)
    for each in differences:
        grouped[each.month, each.closed].append(each)
    return [
        MonthChange(month, closed, len({each.item.site_id for each in of}), sum((each.change for each in of), ZERO))
        for (month, closed), of in sorted(grouped.items())
    ]


@dataclass(frozen=True)
class Effect:
    differences: list[Difference]
    facts: list[AuditEntry]  # What the action logged: each old fact beside the new.
    gained: int  # Quarter hours in which the sites' load is known. Negative if some are lost.
    first_open: date | None
    fingerprint: str
    result: Any  # What the action returned. After a preview, its rows are gone.

    @property
    def lost(self) -> int:
        return -self.gained

    @property
    def change(self) -> Decimal:
        return sum((each.change for each in self.differences), ZERO)

    @property
    def outside(self) -> list[Difference]:
        return [each for each in self.differences if each.outside]

    @property
    def outside_change(self) -> Decimal:
        return sum((each.change for each in self.outside), ZERO)

    @property
    def any_closed(self) -> bool:
        return any(each.closed for each in self.differences)

    @property
    def any_waiting(self) -> bool:
        return any(each.amounts[1] is None for each in self.differences)

    @cached_property
    def sites(self) -> int:
        return len({each.item.site_id for each in self.differences})

    @property
    def by_site(self) -> list[tuple[str, Decimal]]:
        return [
            (site, sum((each.change for each in of), ZERO))
            for site, of in groupby(self.differences, attrgetter("site"))
        ]

    @property
    def months(self) -> list[MonthChange]:
        return by_month(self.differences)


def _worth(site_ids: Collection[int], now: datetime) -> dict[str, Item]:
    """Credits are known for the months to come. A DAP or FP bill is not."""
    bills = ledger_items(local_date(now).replace(day=1), site_ids)
    return {item.key: item for item in chain(program_items(LAST_MONTH, site_ids), bills)}


def _quarters_read(proposal: Proposal, site_ids: Collection[int]) -> int:
    days = MeterDay.objects.filter(site__in=site_ids if proposal.readings else ())
    return days.aggregate(read=Sum("quarters_read", default=0))["read"]


def _differences(before: dict[str, Item], after: dict[str, Item], first_open: date | None) -> Iterator[Difference]:
    either, first_billed = before | after, first_billed_month()
    names = site_names(item.site_id for item in either.values())
    namesakes = Counter(name for _, name, _ in names.values())
    for key, item in either.items():
        account, name, company = names[item.site_id]
        site = name if namesakes[name] == 1 else f"{name} ({company}, {account})"
        outside = is_outside(item, first_billed)
        closed = first_open is not None and item.month < first_open and not outside
        each = Difference(item, site, before.get(key), after.get(key), closed, outside)
        if len(set(each.amounts)) > 1:
            yield each


def run(proposal: Proposal, *, by: User, now: datetime) -> Effect:
    """The caller's transaction decides whether it is kept."""
    site_ids = sorted(Sales().with_later(proposal.site_ids))
    progress.step("Waiting for other changes to finish")
    lock_ledger(connection)
    if proposal.readings:
        lock_readings()
    lock_register()
    lock_sites(pk__in={*site_ids, *proposal.also_locks})
    settle_stale(now=now, site_ids=site_ids)
    progress.step("Adding up the amounts as they stand")
    before, read = _worth(site_ids, now), _quarters_read(proposal, site_ids)
    logged = AuditEntry.objects.aggregate(last=Max("pk", default=0))["last"]
    progress.step("Working through the change")
    result = proposal.action(**proposal.answers, by=by, now=now)
    compared = Sales().with_later(site_ids)  # A sale adds its buyer's.
    settle_stale(now=now, site_ids=compared, cause=proposal.cause)
    progress.step("Comparing the amounts")
    first_open, gained = open_month(), _quarters_read(proposal, compared) - read
    differences = sorted(
        _differences(before, _worth(compared, now), first_open),
        key=lambda each: (each.site, each.item.site_id, each.month, each.description, each.change),
    )
    facts = AuditEntry.objects.filter(pk__gt=logged, by=by, at__gte=now).select_related("site").order_by("pk")
    # Keys and sites' ids stay out of the fingerprint: a row that the action adds has another id each time.
    figures = [(each.site, each.description, each.closed, each.amounts) for each in differences]
    asked = sorted((name, repr(value)) for name, value in proposal.answers.items() if name != "reason")
    fingerprint = sha256(repr((proposal.what, asked, site_ids, gained, figures)).encode()).hexdigest()
    return Effect(differences, list(facts), gained, first_open, fingerprint, result)


@transaction.atomic
def try_out(proposal: Proposal, *, by: User, now: datetime) -> Effect:
    """Nothing is kept, and so nothing is sent: letters and notices leave only once their rows are committed."""
    effect = run(proposal, by=by, now=now)
    transaction.set_rollback(True)
    return effect
