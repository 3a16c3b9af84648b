"""Telling a site, once in an event, that it is over its limit."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from enrollment.core.access import Owned
from enrollment.core.background import wake
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import cents, rounded
from settlement.events.models import Participation, counted
from settlement.events.told import Announcement, revised
from settlement.live.figures import FRESH_FOR
from settlement.live.models import LiveSite
from settlement.live.pulses import pulses_of
from settlement.live.watches import Watch, watches_of
from settlement.metering.models import MeterDay
from settlement.notices.addressing import write_notices
from settlement.notices.models import Notice, OverLimit
from settlement.notices.tasks import send_notices

SITES_AT_ONCE = 500


@transaction.atomic
def set_alerts(site: Site, *, on: bool, by: User, now: datetime) -> None:
    LiveSite.objects.revise(site.pk)
    if LiveSite.objects.filter(site=site, alerts_off=on).update(alerts_off=not on):
        record(f"Over-limit alerts turned {'on' if on else 'off'}", site=site, by=by, now=now)


def alert_sites(site_ids: Collection[int], *, now: datetime) -> None:
    _alert(_yet_to_be_told(Participation.objects.filter(site__in=site_ids), now), now)


def alert_all(*, now: datetime) -> None:
    """Finds whatever is over by the utility's readings, or by a feed too large to be judged as it arrived."""
    read_today = MeterDay.objects.filter(site=OuterRef("site"), day__gte=local_date(now - FRESH_FOR))
    seen = Q(site__live__at__gte=now - FRESH_FOR) | Q(Exists(read_today))
    ids = list(_yet_to_be_told(Participation.objects.filter(seen), now).order_by("pk").values_list("pk", flat=True))
    for first in range(0, len(ids), SITES_AT_ONCE):
        _alert(Participation.objects.filter(pk__in=ids[first : first + SITES_AT_ONCE]), now)


def _yet_to_be_told(rows: Owned[Participation], now: datetime) -> Owned[Participation]:
    running = rows.filter(counted(), start__lte=now, end__gt=now, over_limit=None)
    return running.filter(Q(site__live=None) | Q(site__live__alerts_off=False))


def _is_worth_telling(watch: Watch) -> bool:
    """A figure from before the present limit began says nothing of it."""
    judged = watch.load and watch.stretch and watch.load.at >= watch.stretch.start
    return bool(judged and watch.brief.told.pk and cents(watch.cost_per_hour))


def _alert(rows: Owned[Participation], now: datetime) -> None:
    if not (over := list(filter(_is_worth_telling, watches_of(pulses_of(rows), now, priced=False)))):
        return
    with transaction.atomic():
        LiveSite.objects.locked({watch.part.site_id for watch in over})
        untold = _yet_to_be_told(Participation.objects.filter(pk__in=[watch.part.pk for watch in over]), now)
        ids = set(untold.values_list("pk", flat=True))
        OverLimit.objects.bulk_create(
            OverLimit(
                participation=watch.part,
                at=watch.load.at,
                kw=rounded(watch.load.kw, places=3),
                limit_kw=watch.limit_kw or 0,
                cost_per_hour=cents(watch.cost_per_hour),
            )
            for watch in over
            if watch.load and watch.part.pk in ids
        )
        write_notices(Announcement.objects.filter(~revised(), participation__in=ids), Notice.Kind.OVER, now=now)
        wake(send_notices)
