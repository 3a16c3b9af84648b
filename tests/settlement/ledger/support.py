from datetime import date

from enrollment.tariff.calendar import HOUR, midnight, next_month
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.models import Line
from settlement.ledger.posting import open_month
from tests.factories import flat_load
from tests.settlement.events.support import START, cut, deliver, operator

JUNE, JULY, AUGUST, SEPTEMBER, OCTOBER = (date(2026, month, 1) for month in range(6, 11))


def after(month):
    return midnight(next_month(month)) + HOUR * 9


def close(month, fingerprint=None):
    now = after(month)
    return close_month(month, fingerprint=fingerprint or preview(month, now=now).fingerprint, by=operator(), now=now)


def close_through(last):
    while (month := open_month()) <= last:
        closed = close(month)
    return closed


def posted(month):
    return [(line.kind, str(line.amount)) for line in Line.objects.filter(closed_month=month)]


def correct(part, hourly_cuts=(100, 100, 100, 100)):
    """With these cuts, the worked example becomes a credit of $85.96 and no charge."""
    deliver(part.site, cut(flat_load("2026-07-21", "2026-07-22", 500), START, hourly_cuts), now="2026-08-10 06:00")
