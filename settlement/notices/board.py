"""Who has been reached in an event, and how much load has come off."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction

from django.db.models import Case, Count, Prefetch, Q, QuerySet, Value, When

from enrollment.customers.models import ContactSite
from enrollment.tariff.calendar import QUARTER
from settlement.events.measurements import unpack
from settlement.events.models import Event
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


def _news(condition: Q) -> Count:
    return Count("notices", filter=Q(notices__kind=Notice.Kind.NEWS) & condition)


def _counted(event: Event) -> QuerySet[Announcement]:
    counted = Announcement.objects.filter(~revised(), participation__event=event).annotate(
        waiting=_news(Q(notices__due_at__isnull=False, notices__problem="")),
        sent=_news(Q(notices__state__in=[State.SENT, State.DELIVERED])),
        delivered=_news(Q(notices__state=State.DELIVERED)),
        failed=_news(Q(notices__state=State.EXPIRED) | Q(notices__problem__gt="")),
    )
    return counted.annotate(
        reach=Case(
            When(acknowledged_at__isnull=False, then=Value(Reach.ACKNOWLEDGED.value)),
            When(delivered__gt=0, then=Value(Reach.DELIVERED.value)),
            When(sent__gt=0, then=Value(Reach.SENT.value)),
            default=Value(Reach.UNREACHED.value),
        )
    )


def sites_told(event: Event) -> QuerySet[Announcement]:
    """Each site's latest announcement with its notices counted: the unreached first, then the largest."""
    links = ContactSite.objects.filter(contact__removed_at=None).select_related("contact")
    contacts = Prefetch("participation__site__contact_links", links)
    return _counted(event).prefetch_related(contacts).order_by("reach", "-scl_kw", "pk")


def reach_totals(event: Event) -> dict[str, int]:
    totals = {reach.name.lower(): Count("pk", filter=Q(reach=reach.value)) for reach in Reach}
    found = _counted(event).aggregate(**{f"{name}_sites": count for name, count in totals.items()})
    return found | {"sites": sum(found.values())}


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


def delivery(event: Event) -> Delivery:
    total = Delivery(defaultdict(Quarter))
    parts = event.participations.counted().order_by()
    on_bill = cuts_so_far(parts)
    for pk, start, end, scl_kw, stored in parts.values_list("pk", "start", "end", "scl_kw", "measurement").iterator():
        cuts = (_baseline_cuts(unpack(stored)) if stored else {}) | on_bill.get(pk, {})
        for index in range((end - start) // QUARTER):
            quarter = total.quarters[start + QUARTER * index]
            quarter.subscribed += scl_kw
            if index in cuts:
                quarter.delivered = (quarter.delivered or 0) + cuts[index]
                quarter.read += scl_kw
                quarter.sites_read += 1
        total.sites += 1
        total.subscribed_kw += scl_kw
        if cuts:
            total.sites_read += 1
            total.read_kw += scl_kw
            total.delivered_kw += Fraction(sum(cuts.values())) / len(cuts)
    total.quarters = dict(sorted(total.quarters.items()))
    return total
