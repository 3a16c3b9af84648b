"""What a buyer's site takes from the events of the owners before it. Nothing here writes."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from enrollment.agreements.models import Agreement
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import local_date
from settlement.events.models import Participation


class Inherited(NamedTuple):
    site_id: int
    agreement_id: int | None  # The site's own agreement that these hours count toward, if any.
    start: datetime
    end: datetime


def inherited(sales: Sales | None = None) -> Iterator[Inherited]:
    """Reading: event days and the 24 hours belong to the place. Hours go with an agreement that is taken over."""
    if not (sales := sales or Sales()).buyer_of:
        return
    heirs: dict[int | None, int] = dict(
        Agreement.objects.filter(taken_over_from__isnull=False).values_list("taken_over_from", "pk")
    )
    rows = Participation.objects.called().filter(site__in=sales.buyer_of).order_by()
    for site_id, agreement_id, start, end, status in rows.values_list("site", "agreement", "start", "end", "status"):
        if local_date(start) < sales.buyer_of[site_id].day:
            counts_toward = None if status == Participation.Status.VOID else agreement_id
            for buyer_id in sales.later(site_id):
                counts_toward = heirs.get(counts_toward)
                yield Inherited(buyer_id, counts_toward, start, end)
