"""Each makes one query. Ids may be a list or a queryset."""

from collections.abc import Collection, Iterable
from datetime import date, datetime

from settlement.live.figures import Load
from settlement.live.models import LiveSite, Shutdown


def shutdowns(site_ids: Iterable[object], days: Collection[date]) -> dict[int, Shutdown]:
    """By site, for those that are shut on any day from the first of these to the last."""
    return {each.site_id: each for each in Shutdown.objects.touching(min(days), max(days)).filter(site__in=site_ids)}


def live_loads(site_ids: Iterable[object], now: datetime) -> dict[int, Load]:
    """By site, for those whose latest figure is fresh."""
    rows = LiveSite.objects.filter(site__in=site_ids).values_list("site", "kw", "at", "source")
    loads = {pk: Load(kw, at, source) for pk, kw, at, source in rows if at and kw is not None}
    return {pk: load for pk, load in loads.items() if load.is_fresh(now)}
