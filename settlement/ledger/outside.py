"""The months before the first that the portal bills.

Reading: they never have a ledger line, because the portal does not know what was really paid for them. It remembers
what it worked out for each item, only so that it can tell staff when that changes.
"""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import connection, transaction
from django.db.models import Min

from enrollment.agreements.models import Agreement, Paper
from enrollment.core import formats
from enrollment.customers.audit import entry, record
from enrollment.customers.models import AuditEntry, Site, User
from enrollment.tariff.calendar import DAY, local_date, next_month
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused
from settlement.ledger.amounts import BUY_THROUGH, MANUAL, from_cents, to_cents
from settlement.ledger.guards import lock_ledger
from settlement.ledger.models import ClosedMonth, FirstBilledMonth, OutsideAmount, first_billed_month
from settlement.ledger.sources import items, source_id
from settlement.rules.items import Item

UNDECIDED = "Agreements ran before the portal, so say which month is the first that the portal bills (Going live)."


class Changed(NamedTuple):
    site: Site
    description: str
    was: Decimal
    worth: Decimal

    @property
    def change(self) -> Decimal:
        return self.worth - self.was


def is_outside(item: Item, first_billed: date) -> bool:
    """A manual line is how a difference in such a month is paid, so it is billed whatever its day."""
    return item.month < first_billed and item.kind != MANUAL


def sentence(first_billed: date) -> str:
    """For a customer whose figures for such a month have changed."""
    return (
        f"Months before {formats.month(first_billed)} were billed before this portal, so it posts no difference for "
        "them by itself. If money is due, staff add it to a later statement."
    )


def arrived_running() -> bool:
    """Whether agreements came in a list, or a paper ran before the month in which the portal first accepted any."""
    papers = Paper.objects.order_by("-listed", "agreement__effective")
    if not (earliest := papers.values_list("listed", "agreement__effective").first()):
        return False
    listed, effective = earliest
    if listed:
        return True
    began = Agreement.objects.accepted().aggregate(first=Min("decided_at"))["first"]
    return bool(began and effective and effective < local_date(began).replace(day=1))


def undecided() -> bool:
    """Whether a close could pay again for months that the utility has paid."""
    return not (ClosedMonth.objects.exists() or FirstBilledMonth.objects.exists()) and arrived_running()


@transaction.atomic
def set_first_billed_month(month: date, *, by: User, now: datetime) -> None:
    """It can be changed until a month is closed."""
    lock_ledger(connection)
    if first := ClosedMonth.objects.last():
        raise Refused(f"{first} has been closed, so the portal bills from then.")
    if month.day != 1 or month > next_month(local_date(now)):
        raise Refused(f"Choose a month no later than {formats.month(next_month(local_date(now)))}.", field="month")
    was = FirstBilledMonth.objects.first()
    FirstBilledMonth.objects.all().delete()
    chosen, label = FirstBilledMonth.objects.create(month=month), "First month that the portal bills"
    record(f"{label} set", by=by, now=now, before={label: was and str(was)}, after={label: str(chosen)})


def _amounts() -> dict[str, OutsideAmount]:
    if (first := first_billed_month()) == date.min:
        return {}
    earlier = [item for item in items((first - DAY).replace(day=1)) if is_outside(item, first)]
    waiting = {item.key for item in earlier if item.amount is None}
    # An event that waits for readings is listed once, by its credit.
    waiting |= {
        item.key for item in earlier if item.kind == BUY_THROUGH and f"performance:{source_id(item.key)}" in waiting
    }
    return {
        item.key: OutsideAmount(
            key=item.key,
            site_id=item.site_id,
            description=item.description,
            cents=None if item.key in waiting else to_cents(item.amount or Decimal(0)),
        )
        for item in earlier
    }


def _changes(was: dict[str, OutsideAmount], now: dict[str, OutsideAmount]) -> Iterator[Changed]:
    """An item's first amount is taken to be the one that was billed."""
    found = []
    for key, either in (was | now).items():
        before, after = (side[key].cents if key in side else 0 for side in (was, now))
        if before is not None and after is not None and before != after:
            found.append((either, from_cents(before), from_cents(after)))
    sites = Site.objects.in_bulk({either.site_id for either, *_ in found})
    return (Changed(sites[either.site_id], either.description, *amounts) for either, *amounts in found)


def changes() -> list[Changed]:
    """Since the last close. Until the first, staff are still putting their lists right."""
    if not (FirstBilledMonth.objects.exists() and ClosedMonth.objects.exists()):
        return []
    found = _changes(OutsideAmount.objects.in_bulk(), _amounts())
    return sorted(found, key=lambda each: (each.site.name, each.site.pk, each.description))


def remember(*, by: User, now: datetime) -> None:
    """Part of a close, before its seal. Each change goes into its site's history."""
    was, amounts = OutsideAmount.objects.in_bulk(), _amounts()
    entries = (
        entry(
            "An amount changed in a month that was billed outside the portal",
            site=each.site,
            by=by,
            now=now,
            before={each.description: dollars(each.was)},
            after={each.description: dollars(each.worth)},
        )
        for each in _changes(was, amounts)
    )
    if ClosedMonth.objects.exists():
        AuditEntry.objects.bulk_create(entries, batch_size=1000)
    for key, each in amounts.items():
        if each.cents is None and key in was:
            each.cents = was[key].cents
    OutsideAmount.objects.all().delete()
    OutsideAmount.objects.bulk_create(amounts.values(), batch_size=1000)
