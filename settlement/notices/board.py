"""Who has been reached in an event, and how much load has come off."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from operator import add
from typing import Any

from django.db.models import (
    Case,
    Count,
    Exists,
    Func,
    IntegerField,
    OuterRef,
    Prefetch,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)

from enrollment.customers.models import ContactSite
from enrollment.tariff.calendar import QUARTER
from settlement.events.measurements import unpack
from settlement.events.models import Event, Participation
from settlement.events.told import Announcement, revised
from settlement.notices.models import Notice
from settlement.pricing.event_results import cuts_so_far
from settlement.rules.baseline import Measurement

State = Notice.State


class Reach(IntEnum):
    UNREACHED = 0
    SENT = 1
    DELIVERED = 2
    ACKNOWLEDGED = 3


SENT, DELIVERED = Q(state__in=[State.SENT, State.DELIVERED]), Q(state=State.DELIVERED)
COUNTED = {
    "waiting": Q(due_at__isnull=False, problem=""),
    "sent": SENT,
    "delivered": DELIVERED,
    "failed": Q(state=State.EXPIRED) | Q(problem__gt=""),
}


def _news(condition: Q) -> QuerySet[Notice]:
    return Notice.objects.filter(condition, announcement=OuterRef("pk"), kind=Notice.Kind.NEWS)


def _with_reach(event: Event) -> QuerySet[Any]:
    return Announcement.objects.filter(~revised(), participation__event=event).annotate(
        reach=Case(
            When(acknowledged_at__isnull=False, then=Value(Reach.ACKNOWLEDGED.value)),
            When(Exists(_news(DELIVERED)), then=Value(Reach.DELIVERED.value)),
            When(Exists(_news(SENT)), then=Value(Reach.SENT.value)),
            default=Value(Reach.UNREACHED.value),
        )
    )


def sites_told(event: Event) -> QuerySet[Announcement]:
    """Each site's latest announcement with its notices counted: the unreached first, then the largest."""
    links = ContactSite.objects.filter(contact__removed_at=None).select_related("contact")
    contacts = Prefetch("participation__site__contact_links", links)
    parts = Prefetch("participation", Participation.objects.select_related("site").only("event", "site").order_by())
    count = Func("pk", function="COUNT", output_field=IntegerField())
    # As subqueries, these are counted only for the page that is shown.
    counts = {name: Subquery(_news(condition).values(count=count)) for name, condition in COUNTED.items()}
    return _with_reach(event).annotate(**counts).prefetch_related(parts, contacts).order_by("reach", "-scl_kw", "pk")


def reach_totals(event: Event) -> dict[str, int]:
    found = dict(_with_reach(event).values_list("reach").annotate(Count("pk")))
    return {f"{reach.name.lower()}_sites": found.get(reach, 0) for reach in Reach} | {"sites": sum(found.values())}


@dataclass
class Quarter:
    """All in kW. `read` is what the sites whose reading has arrived subscribed."""

    subscribed: Decimal = Decimal(0)
    read: Decimal = Decimal(0)
    delivered: Decimal | None = None
    sites_read: int = 0


@dataclass
class Delivery:
    """`delivered_kw` adds each site's mean cut over its readings so far. A site with none is left out, not zero."""

    quarters: dict[datetime, Quarter]
    sites: int = 0
    sites_read: int = 0
    subscribed_kw: Decimal = Decimal(0)
    read_kw: Decimal = Decimal(0)
    delivered_kw: Fraction = Fraction(0)


def _baseline_cuts(measured: Measurement) -> dict[int, Decimal]:
    """In kW, by quarter hour."""
    return {
        index: (measured.baseline_kwh(index, index + 1) - used) * 4
        for index in range(len(measured.actual) if measured.has_baseline else 0)
        if index not in measured.on_bill and (used := measured.actual_kwh(index, index + 1)) is not None
    }


@dataclass
class _Alike:
    """Sites with the same times and the same quarter hours read, added up as if they were one."""

    measured: Measurement | None
    sites: int = 0
    scl_kw: Decimal = Decimal(0)
    readings: list[int] = field(default_factory=list)

    def add(self, scl_kw: Decimal, stored: dict[str, Any] | None) -> None:
        self.sites += 1
        self.scl_kw += scl_kw
        if stored and self.measured and self.measured.has_baseline:
            own = stored["summed"] + [each or 0 for each in stored["actual"]]
            self.readings = list(map(add, self.readings, own)) if self.readings else own

    @property
    def cuts(self) -> dict[int, Decimal]:
        if not (self.measured and self.readings):
            return {}
        first, half = self.measured, len(self.measured.summed)
        actual = (None if own is None else both for own, both in zip(first.actual, self.readings[half:], strict=True))
        return _baseline_cuts(replace(first, summed=tuple(self.readings[:half]), actual=tuple(actual)))


def _shape(stored: dict[str, Any]) -> tuple[Any, ...]:
    actual = stored["actual"]
    unread = tuple(each is None for each in actual) if None in actual else len(actual)
    return len(stored["days"]), unread, tuple(stored.get("on_bill", ()))


def delivery(event: Event) -> Delivery:
    total, alike = Delivery(defaultdict(Quarter)), dict[Any, _Alike]()
    parts = event.participations.counted().order_by()
    on_bill = cuts_so_far(parts)
    for pk, start, end, scl_kw, stored in parts.values_list("pk", "start", "end", "scl_kw", "measurement").iterator():
        kind = start, end, pk if pk in on_bill else None, stored and _shape(stored)
        if kind not in alike:
            alike[kind] = _Alike(unpack(stored) if stored else None)
        alike[kind].add(scl_kw, stored)
    for (start, end, billed, _), group in alike.items():
        cuts = group.cuts | on_bill.get(billed, {})
        for index in range((end - start) // QUARTER):
            quarter = total.quarters[start + QUARTER * index]
            quarter.subscribed += group.scl_kw
            if index in cuts:
                quarter.delivered = (quarter.delivered or 0) + cuts[index]
                quarter.read += group.scl_kw
                quarter.sites_read += group.sites
        total.sites += group.sites
        total.subscribed_kw += group.scl_kw
        if cuts:
            total.sites_read += group.sites
            total.read_kw += group.scl_kw
            total.delivered_kw += Fraction(sum(cuts.values())) / len(cuts)
    total.quarters = dict(sorted(total.quarters.items()))
    return total
