"""What the meter data pages ask of the database."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Max, Min, Q

from enrollment.agreements.models import Peak, ProgramYear
from enrollment.customers.models import Site
from enrollment.tariff.calendar import summer
from enrollment.tariff.editions import EDITIONS
from settlement.metering.models import Layer, MeterDay, Upload
from settlement.metering.packed import unpack
from settlement.rules.load import MISSING, kwh
from settlement.usage.queries import events_between as events_between
from settlement.usage.queries import sites_missing_data as sites_missing_data
from settlement.usage.queries import watched_days as watched_days


def stored_span(site: Site) -> tuple[date, date] | None:
    """The first and the last day with a reading."""
    span = MeterDay.objects.filter(site=site).aggregate(first=Min("day"), last=Max("day"))
    return (span["first"], span["last"]) if span["first"] else None


def measured_peaks(site: Site) -> list[Peak]:
    """Latest first, each under the edition that the site's state has for that year, or else its newest."""
    posted = dict(ProgramYear.objects.filter(state=site.state).values_list("year", "edition_code"))
    usual = next(code for code, edition in EDITIONS.items() if edition.state == site.state)
    peaks = Peak.objects.filter(site=site, measured_kw__isnull=False).order_by("-year")
    return [peak for peak in peaks if peak.edition_code == posted.get(peak.year, usual)]


def peaks_touched_by(upload: Upload) -> list[Peak]:
    """The maxima, as they now stand, of the summers that an import for one site reaches into."""
    delivery = upload.deliveries.select_related("site").get()
    summers = ((peak, *summer(peak.year - 1)) for peak in measured_peaks(delivery.site))
    return [peak for peak, first, end in summers if delivery.first_day < end and first <= delivery.last_day]


@dataclass(frozen=True)
class Word:
    """What one import said of a day, in kWh by quarter hour."""

    upload: Upload
    values: list[Decimal | None]


def in_kwh(packed: bytes) -> list[Decimal | None]:
    return [None if value == MISSING else kwh(value) for value in unpack(packed)]


def history(site: Site, day: date) -> list[Word]:
    """Every import's word on the day, earliest first, undone ones included."""
    where = Q(site=site, day=day, delivery__isnull=False)
    rows = [
        row
        for model in (Layer, MeterDay)
        for row in model.objects.filter(where).select_related("delivery__upload").defer("delivery__upload__report")
    ]
    said = sorted((row.delivery.pk, row.delivery.upload, row.values) for row in rows if row.delivery)
    return [Word(upload, in_kwh(bytes(packed))) for _, upload, packed in said]
