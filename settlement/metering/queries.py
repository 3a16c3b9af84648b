"""What the meter data pages ask of the database."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Max, Min, Q

from enrollment.agreements.models import Peak, ProgramYear
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, midnight, summer
from enrollment.tariff.editions import EDITIONS
from settlement.metering import layers
from settlement.metering.models import Layer, MeterDay, Upload
from settlement.metering.packed import FLAGGED, STRUCK, Day, count_read, unpack
from settlement.metering.service import Said, Source, service_of, services
from settlement.rules.load import MISSING, kwh
from settlement.usage.queries import events_between as events_between
from settlement.usage.queries import sites_missing_data as sites_missing_data
from settlement.usage.queries import watched_days as watched_days


def stored_span(site: Site) -> tuple[date, date] | None:
    """The first and the last day with a reading."""
    span = MeterDay.objects.filter(site=site).read().aggregate(first=Min("day"), last=Max("day"))
    return (span["first"], span["last"]) if span["first"] else None


def measured_peaks(site: Site) -> list[Peak]:
    """Latest first, each under the edition that the site's state has for that year, or else its newest."""
    posted = dict(ProgramYear.objects.filter(state=site.state).values_list("year", "edition_code"))
    usual = next(code for code, edition in EDITIONS.items() if edition.state == site.state)
    peaks = Peak.objects.filter(site=site, measured_kw__isnull=False).order_by("-year")
    if site.bought_on:
        peaks = peaks.filter(measured_at__gte=midnight(site.bought_on))
    return [peak for peak in peaks if peak.edition_code == posted.get(peak.year, usual)]


def peaks_touched_by(upload: Upload) -> list[Peak]:
    """The maxima, as they now stand, of the summers that an import for one site reaches into."""
    deliveries = list(upload.deliveries.select_related("site"))
    earliest, latest = min(each.first_day for each in deliveries), max(each.last_day for each in deliveries)
    summers = ((peak, *summer(peak.year - 1)) for peak in measured_peaks(deliveries[0].site))
    return [peak for peak, first, end in summers if earliest < end and first <= latest]


@dataclass(frozen=True)
class Word:
    """What one import said of a day, in kWh by quarter hour."""

    upload: Upload
    values: list[Decimal | None]
    marks: bytes = b""
    point: int = 1
    meter: str = ""  # Named only where the site has several.

    def rejects(self, position: int) -> bool:
        """Whether it says that this quarter hour has no true reading."""
        return bool(self.marks) and self.marks[position] in (FLAGGED, STRUCK)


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
    service, words = services([site.pk])[site.pk], []
    for row, delivery in sorted(((row, row.delivery) for row in rows if row.delivery), key=lambda pair: pair[1].pk):
        source = Source(delivery.point, delivery.label)
        # Outside its service here, a meter may have been measuring another customer.
        given = service.in_service(Said(source, Day(bytes(row.values), row.minutes, bytes(row.marks))), day)
        if given.marks or count_read(given.packed):
            meter = "" if service.plain else service.name_on(source, day)
            words.append(Word(delivery.upload, in_kwh(given.packed), given.marks, service.point_of(source), meter))
    return words


def days_by_meter(site: Site, day: date) -> dict[int, tuple[str, Day]]:
    """For each point with a meter in service on the day: the meter's name, and its own readings."""
    service, stored = service_of(site), layers.stored_days({site.pk: [day]}).get((site.pk, day))
    return {
        point: (service.name_on(Source(point), day), service.at_point(point, stored.said if stored else (), day))
        for point in service.points(midnight(day), midnight(day + DAY))
    }
