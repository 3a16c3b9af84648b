"""Reading the store. Only `adviser_load` sees what customers upload."""

from array import array
from collections import defaultdict
from collections.abc import Collection
from datetime import date

from enrollment.tariff.calendar import days_between
from settlement.metering import bulk
from settlement.metering.models import CustomerDay, MeterDay
from settlement.metering.packed import QUARTER_MINUTES, Day, flatten, pack, unpack
from settlement.rules.load import Load


def loads_on(site_ids: Collection[int], days: Collection[date]) -> dict[int, Load]:
    """Each site's readings on these days, in one query. Every site asked for has an entry."""
    found: dict[int, dict[date, array[int]]] = {site_id: {} for site_id in site_ids}
    if found and days:
        for site_id, day, packed in bulk.select(found, days):
            found[site_id][day] = array("q", packed)
    return dict(found)


def load_between(site_id: int, first: date, end: date) -> Load:
    return loads_on([site_id], list(days_between(first, end)))[site_id]


def adviser_load(site_id: int, first: date, end: date) -> Load:
    """The utility's readings, with the customer's own filling their gaps. Never for eligibility or money."""
    load = dict(load_between(site_id, first, end))
    own = defaultdict(list)
    rows = CustomerDay.objects.filter(site=site_id, day__gte=first, day__lt=end).order_by("-delivery_id")
    for day, packed, minutes in rows.values_list("day", "values", "minutes"):
        own[day].append(Day(bytes(packed), minutes))
    for day, layers in own.items():
        if shown := flatten([Day(pack(load[day]), QUARTER_MINUTES), *layers] if day in load else layers):
            load[day] = unpack(shown.packed)
    return load


def coarse_days(site_id: int, days: Collection[date]) -> list[date]:
    """Those of the days, in order, on which longer intervals were spread evenly over quarter hours."""
    rows = MeterDay.objects.filter(site=site_id, day__in=days, minutes__gt=QUARTER_MINUTES)
    return list(rows.order_by("day").values_list("day", flat=True))
