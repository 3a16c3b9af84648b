from array import array
from collections.abc import Mapping
from datetime import datetime

from django.db import transaction

from enrollment.agreements.actions.peaks import record_measured_peak
from enrollment.agreements.queries import current_calendar
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import SUMMER_MONTHS, summer
from enrollment.tariff.editions import EDITIONS
from settlement.events.settling import readings_changed
from settlement.metering.models import MeterDay
from settlement.metering.store import load_between
from settlement.rules.load import Load
from settlement.rules.peak import on_peak_maximum


@transaction.atomic
def import_loads(loads: Mapping[Site, Load], *, name: str, by: User | None, now: datetime) -> None:
    """Store readings that count for money, measure the peaks again, and settle the events that they affect."""
    rows = [
        MeterDay(site=site, day=day, values=array("q", values).tobytes())
        for site, load in loads.items()
        for day, values in load.items()
    ]
    MeterDay.objects.bulk_create(rows, update_conflicts=True, unique_fields=["site", "day"], update_fields=["values"])
    calendar = current_calendar()
    for site, load in loads.items():
        for year in {day.year for day in load if day.month in SUMMER_MONTHS}:
            stored = load_between(site.pk, *summer(year))
            for code, edition in EDITIONS.items():
                if peak := on_peak_maximum(stored, edition, year + 1, calendar):
                    read, due = peak.quarters_read, peak.quarters_due
                    record_measured_peak(site.pk, year + 1, code, kw=peak.kw, at=peak.at, read=read, due=due)
    readings_changed({site.pk: set(load) for site, load in loads.items()}, cause=f"Readings from {name}", now=now)
