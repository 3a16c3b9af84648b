"""What a change to readings does to the money: make it, ask the ledger, and keep it only if that was confirmed."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from django.db import transaction
from django.db.models import Sum

from enrollment.customers.actions.locks import lock_readings, lock_register, lock_sites
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused
from settlement.ledger.posting import site_names
from settlement.ledger.sources import items
from settlement.metering.models import MeterDay
from settlement.rules.items import Item

Action = Callable[[], object]


class Stale(Refused):
    """The figures are no longer those that were confirmed."""


class Difference(NamedTuple):
    site: str
    before: Item | None
    after: Item | None

    @property
    def item(self) -> Item | None:
        return self.after or self.before

    @property
    def amounts(self) -> list[Decimal | None]:
        return [item.amount if item else ZERO for item in (self.before, self.after)]

    @property
    def change(self) -> Decimal:
        before, after = self.amounts
        return (after or ZERO) - (before or ZERO)


@dataclass(frozen=True)
class Effect:
    differences: list[Difference]
    gained: int  # Quarter hours in which the sites' load is known. Negative if some are lost.
    fingerprint: str

    @property
    def lost(self) -> int:
        return -self.gained

    @property
    def change(self) -> Decimal:
        return sum((each.change for each in self.differences), ZERO)


def _standing(site_ids: Collection[int], now: datetime) -> tuple[dict[str, Item], int]:
    read = MeterDay.objects.filter(site__in=site_ids).aggregate(read=Sum("quarters_read", default=0))["read"]
    return {item.key: item for item in items(local_date(now).replace(day=1), site_ids)}, read


def _run(action: Action, site_ids: Collection[int], asked: object, now: datetime) -> Effect:
    lock_readings()
    lock_register()
    lock_sites(pk__in=site_ids)
    before, read_before = _standing(site_ids, now)
    action()
    after, read_after = _standing(site_ids, now)
    names, differences = site_names(site_ids), {}
    for key, item in (before | after).items():
        difference = Difference(names[item.site_id][1], before.get(key), after.get(key))
        if len(set(difference.amounts)) > 1:
            differences[key] = difference
    figures = asked, read_after - read_before, sorted((key, each.amounts) for key, each in differences.items())
    return Effect(list(differences.values()), read_after - read_before, sha256(repr(figures).encode()).hexdigest())


@transaction.atomic
def try_out(action: Action, site_ids: Collection[int], *, asked: object, now: datetime) -> Effect:
    """Nothing is kept. `asked` describes the action, so that the fingerprint of one cannot confirm another."""
    effect = _run(action, site_ids, asked, now)
    transaction.set_rollback(True)
    return effect


@transaction.atomic
def carry_out(
    action: Action, site_ids: Collection[int], *, asked: object, seen: Collection[str], now: datetime
) -> None:
    """`seen` holds the fingerprints of what the user was shown."""
    if _run(action, site_ids, asked, now).fingerprint not in seen:
        raise Stale("The figures have changed since they were shown, so nothing was saved. Check them again.")
