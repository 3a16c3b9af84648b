"""The customer's events as the home page shows them. The page is opened often, so it reads plain rows, once."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Reach, Request
from enrollment.core.prepared import prepared
from enrollment.tariff.calendar import Calendar
from enrollment.tariff.editions import EDITIONS
from enrollment.tariff.money import ZERO
from settlement.events import tables, workings
from settlement.events.calculation import shared_call
from settlement.events.measurements import unpack
from settlement.events.models import STRUCK_OUT, Participation, net_due
from settlement.events.other_tariffs import bill_results
from settlement.events.queries import latest_notices
from settlement.rules.event import spans

Status = Participation.Status
ROWS_READ, RESULTS_SHOWN, TABLES_SHOWN = 12, 4, 3


class Row(NamedTuple):
    pk: int
    event: int
    start: datetime
    end: datetime
    status: str
    hold: str
    scl_kw: Decimal
    obligated_quarters: int
    performance_credit: Decimal | None
    buy_through_charge: Decimal | None
    measurement: Any
    site__name: str
    event__price_per_kwh: Decimal
    event__by_quarter: bool
    event__program_year__edition_code: str

    @property
    def url(self) -> str:
        return reverse("events:participation", args=[self.pk])

    @property
    def owed_kw(self) -> Decimal:
        return self.scl_kw if self.obligated_quarters else ZERO


@prepared
def _read(reach: Reach | None, ending_after: datetime | None) -> QuerySet[Participation, tuple[Any, ...]]:
    mine = Participation.objects.within(reach).order_by("-end", "pk").values_list(*Row._fields)
    return mine.filter(end__gt=ending_after) if ending_after else mine[:ROWS_READ]


def latest_rows(request: Request, now: datetime) -> list[Row]:
    """Every event that has not ended, then the latest that have."""
    if not hasattr(request, "latest_events"):
        reach = None if request.user.is_staff else request.user.reach
        rows = [Row(*row) for row in _read(reach, None)]
        if len(rows) == ROWS_READ and rows[-1].end > now:
            rows = [Row(*row) for row in _read(reach, now)]
        request.latest_events = rows  # type: ignore[attr-defined]
    return request.latest_events  # type: ignore[attr-defined]


def _targets(row: Row) -> dict[str, Any]:
    if not row.measurement:
        return {}
    measured = unpack(row.measurement)
    call = shared_call(row.start, row.end, row.event__price_per_kwh, row.event__by_quarter)
    # The calendar decides only multipliers, which targets do not show.
    split = spans(call, row.obligated_quarters, EDITIONS[row.event__program_year__edition_code], Calendar())
    return tables.target_table(workings.lines(split, measured, row.scl_kw), measured)


def events_ahead(rows: list[Row], now: datetime) -> list[dict[str, Any]]:
    """A card for each event and time, soonest first. The first few sites have their hours; the rest a link."""
    grouped = defaultdict(list)
    for row in rows:
        if now < row.end:
            grouped[row.status in STRUCK_OUT, row.start, row.end, row.event].append(row)
    told = latest_notices([row.pk for sites in grouped.values() for row in sites]) if grouped else {}
    cards = []
    for (off, start, end, event), sites in sorted(grouped.items()):
        sites.sort(key=lambda row: row.site__name)
        card = {"off": off, "period": formats.period(start, end), "sites": sites}
        if not off:
            card |= {
                "running": start <= now,
                "countdown": workings.countdown(start, end, now),
                "url": reverse("live:screen", args=[event]),
                "kw": sum(row.owed_kw for row in sites),
                "unanswered": sum(row.pk in told and not told[row.pk]["acknowledged_at"] for row in sites),
                "price": sites[0].event__price_per_kwh,
                "shown": [(row, _targets(row), told.get(row.pk)) for row in sites[:TABLES_SHOWN]],
                "others": [(row, told.get(row.pk)) for row in sites[TABLES_SHOWN:]],
            }
        cards.append(card)
    return cards


def latest_results(rows: list[Row], now: datetime) -> list[tuple[Any, ...]]:
    past = [row for row in rows if row.end <= now and row.status != Status.CANCELLED][:RESULTS_SHOWN]
    billed = [row.pk for row in past if row.status == Status.CO_SUBSCRIBED or "on_bill" in (row.measurement or ())]
    on_bill = bill_results(Participation.objects.filter(pk__in=billed)) if billed else {}

    def net(row: Row) -> Decimal | None:
        own = net_due(row.performance_credit, row.buy_through_charge, row.hold)
        if row.pk not in on_bill:
            return own
        own, result = ZERO if row.status == Status.CO_SUBSCRIBED else own, on_bill[row.pk]
        return None if own is None or result is None else own + result.net

    return [(row, workings.status_tag(row.status, row.hold, row.start, row.end, now), net(row)) for row in past]
