"""Reading the store. Only `adviser_load` sees what customers upload."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime

from django.db.models import QuerySet

from enrollment.core.prepared import prepared
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import days_between
from settlement.metering import bulk
from settlement.metering.models import MARKED, CustomerDay, MeterDay
from settlement.metering.packed import ESTIMATED, QUARTER_MINUTES, Day, flatten, pack, unpack
from settlement.metering.service import Said, Source, services
from settlement.rules.load import Load, slot

QUALITIES = ("actual", "estimated", "missing")
Estimated = Mapping[date, Collection[int]]  # Positions in each day that has any.


def _own_loads(site_ids: Collection[int], days: Collection[date]) -> dict[int, Load]:
    found: dict[int, dict[date, array[int]]] = {site_id: {} for site_id in site_ids}
    if found and days:
        for site_id, day, packed in bulk.select(found, days):
            found[site_id][day] = array("q", packed)
    return dict(found)


def loads_on(site_ids: Collection[int], days: Collection[date]) -> dict[int, Load]:
    """Each site's readings on these days, to calculate with. Every site asked for has an entry.

    Reading: a baseline and a peak are the place's, so a site that was bought has the seller's readings before its own.
    """
    found, sales = _own_loads(site_ids, days), Sales()
    for site_id in found.keys() & sales.seller_of.keys():
        before = [day for day in days if day < sales.seller_of[site_id].day]
        for seller_id, theirs in sales.share_out(site_id, before).items():
            found[site_id] = {**_own_loads([seller_id], theirs)[seller_id], **found[site_id]}
    return found


def load_between(site_id: int, first: date, end: date) -> Load:
    """Of the site's own time, which its company may see."""
    return _own_loads([site_id], list(days_between(first, end)))[site_id]


@prepared
def _marks(site_ids: list[int], days: list[date]) -> QuerySet[MeterDay, tuple[int, date, bytes | memoryview]]:
    rows = MeterDay.objects.filter(MARKED, site__in=site_ids, day__in=days)
    return rows.values_list("site", "day", "marks")


def estimated_on(site_ids: Collection[int], days: Collection[date]) -> dict[int, Estimated]:
    """Which of each site's quarter hours on these days are estimates. Every site asked for has an entry."""
    found: dict[int, dict[date, set[int]]] = {site_id: {} for site_id in site_ids}
    for site_id, day, marks in _marks(list(found), list(days)):
        if positions := {position for position, mark in enumerate(bytes(marks)) if mark == ESTIMATED}:
            found[site_id][day] = positions
    return dict(found)


def estimated_between(site_id: int, first: date, end: date) -> Estimated:
    return estimated_on([site_id], list(days_between(first, end)))[site_id]


def is_estimated(site_id: int, start: datetime) -> bool:
    day, position = slot(start)
    return position in estimated_on([site_id], [day])[site_id].get(day, ())


def quality(*, missing: bool, estimated: bool) -> str:
    """One of QUALITIES."""
    return "missing" if missing else "estimated" if estimated else "actual"


def adviser_load(site_id: int, first: date, end: date) -> Load:
    """The utility's readings, with the customer's own filling their gaps. Never for eligibility or money."""
    load, service = dict(load_between(site_id, first, end)), services([site_id])[site_id]
    own = defaultdict(list)
    rows = CustomerDay.objects.filter(site=site_id, day__gte=first, day__lt=end).order_by("-delivery_id")
    for day, packed, minutes, marks, label in rows.values_list("day", "values", "minutes", "marks", "delivery__label"):
        own[day].append(Said(Source(label=label), Day(bytes(packed), minutes, bytes(marks))))
    for day, said in own.items():
        # A customer's file that names none of the site's meters is taken as the whole site's.
        layers = [each.day for each in said if not service.named(each.source.label)]
        if by_meter := [each for each in said if service.named(each.source.label)]:
            layers.insert(0, service.total(by_meter, day))
        if shown := flatten([Day(pack(load[day]), QUARTER_MINUTES), *layers] if day in load else layers):
            load[day] = unpack(shown.packed)
    return load


@prepared
def _coarse(site_id: int, days: list[date]) -> QuerySet[MeterDay, date]:
    rows = MeterDay.objects.filter(site=site_id, day__in=days, minutes__gt=QUARTER_MINUTES)
    return rows.order_by("day").values_list("day", flat=True)


def coarse_days(site_id: int, days: Collection[date]) -> list[date]:
    """Those of the days, in order, on which longer intervals were spread evenly over quarter hours."""
    return _coarse(site_id, list(days))
