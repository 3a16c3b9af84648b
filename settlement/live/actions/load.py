from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import rounded
from enrollment.tariff.refusal import Refused, require
from settlement.events.models import Participation
from settlement.live.actions.alerts import alert_sites
from settlement.live.actions.guards import still_on
from settlement.live.figures import MINUTES_KEPT, QUARTERS_KEPT, RUN_UP, Figure, by_minute, quarter_means, since
from settlement.live.models import LiveSite, Source

__all__ = ["MOST_FIGURES", "Figure", "record_live_load", "type_load"]

MOST_FIGURES = 10_000
JUDGED_AT_ONCE = 100  # More sites are left to the sweep, so that a feed's request stays short.
LOAD_FIELDS = ["kw", "at", "source", "minutes", "quarters"]


@transaction.atomic
def record_live_load(figures: Mapping[int, Sequence[Figure]], source: Source, *, now: datetime) -> None:
    """By site id. It is for screens and alerts alone: nothing here reaches the readings that settle."""
    if sum(map(len, figures.values())) > MOST_FIGURES:
        raise Refused(f"Send at most {MOST_FIGURES:,} figures at once.")
    require(sorted({figure.obstacle(now) for each in figures.values() for figure in each} - {""}))
    if source == Source.FEED:
        figures = _by_owner(figures)
    rows = LiveSite.objects.locked([pk for pk, each in figures.items() if each])
    for row in rows:
        _add(row, figures[row.pk], source, now)
    LiveSite.objects.bulk_create(
        rows, batch_size=500, update_conflicts=True, unique_fields=["site"], update_fields=LOAD_FIELDS
    )
    if 0 < len(rows) <= JUDGED_AT_ONCE:
        alert_sites([row.pk for row in rows], now=now)


@transaction.atomic
def type_load(participation: Participation, kw: Decimal, *, now: datetime) -> None:
    """A figure read off a meter and typed on this event's screen."""
    part = still_on(participation, now)
    if now < part.start - RUN_UP:
        raise Refused("You can type the load from an hour before the start.")
    record_live_load({part.site_id: [Figure(now, kw)]}, Source.TYPED, now=now)


def _by_owner(figures: Mapping[int, Sequence[Figure]]) -> dict[int, list[Figure]]:
    """The utility's feed may still name the site of a place's earlier owner."""
    sales, routed = Sales(), defaultdict(list)
    for site_id, theirs in figures.items():
        for figure in theirs:
            routed[sales.holder(site_id, local_date(figure.at))].append(figure)
    return routed


def _add(row: LiveSite, figures: Sequence[Figure], source: Source, now: datetime) -> None:
    new = by_minute(figures, now)
    minutes = row.minutes | new
    row.quarters = since(row.quarters | quarter_means(minutes, new), now - QUARTERS_KEPT)
    row.minutes = since(minutes, now - MINUTES_KEPT)
    latest = max(reversed(figures), key=lambda figure: figure.as_of(now))
    if row.at is None or not latest.as_of(now) < row.at <= now:
        row.kw, row.at, row.source = rounded(latest.measured_kw, places=3), latest.as_of(now), source
