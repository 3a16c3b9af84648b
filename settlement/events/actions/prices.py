"""The price that each site had notice of, where an event's price has since been corrected."""

from datetime import datetime

from django.db.models import F, Min, OuterRef, Q, QuerySet, Subquery

from settlement.events.models import Participation
from settlement.events.settling import settle_sites
from settlement.events.told import Announcement, Change


def keep_told_prices(parts: QuerySet[Participation], *, cause: str, now: datetime) -> None:
    """Reading: a corrected price holds for a site that had its elected notice of it. The caller locks the sites."""
    in_time = Q(change=Change.CALLED) | Q(change=Change.REPRICED, missed_deadline=False)
    latest = Announcement.objects.filter(in_time, participation=OuterRef("pk")).order_by("-revision")
    parts.update(told_price_per_kwh=Subquery(latest.values("price_per_kwh")[:1]))
    parts.filter(told_price_per_kwh=F("event__price_per_kwh")).update(told_price_per_kwh=None)
    since = parts.aggregate(first=Min("start"))["first"]
    settle_sites(list(parts.values_list("site", flat=True)), since=since, cause=cause, now=now)
