from array import array
from collections import defaultdict
from collections.abc import Collection
from datetime import date

from enrollment.tariff.calendar import days_between
from settlement.metering.models import MeterDay
from settlement.rules.load import Load


def loads_on(site_ids: Collection[int], days: Collection[date]) -> dict[int, Load]:
    """Each site's readings on these days, in one query. Every site asked for has an entry."""
    found: dict[int, dict[date, array[int]]] = defaultdict(dict)
    rows = MeterDay.objects.filter(site__in=site_ids, day__in=days).values_list("site", "day", "values")
    for site_id, day, packed in rows:
        found[site_id][day] = array("q", bytes(packed))
    return {site_id: found[site_id] for site_id in site_ids}


def load_between(site_id: int, first: date, end: date) -> Load:
    return loads_on([site_id], list(days_between(first, end)))[site_id]
