"""What the meter data pages ask of the database."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Count, Max, Min, OuterRef, Q, QuerySet, Subquery, Sum, Value
from django.db.models.functions import Coalesce

from enrollment.agreements.models import Agreement, Peak, ProgramYear
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, QUARTER, contract_year_of, local_date, midnight, summer
from enrollment.tariff.editions import EDITIONS
from settlement.events.models import Participation
from settlement.metering.models import Layer, MeterDay, Upload
from settlement.metering.packed import unpack
from settlement.rules.baseline import LOOK_BACK_DAYS
from settlement.rules.load import MISSING, kwh

CALLED_OFF = (Participation.Status.CANCELLED, Participation.Status.VOID)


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


def events_between(site: Site, first: date, end: date) -> list[tuple[datetime, datetime]]:
    touching = Participation.objects.filter(site=site, start__lt=midnight(end), end__gt=midnight(first))
    return list(touching.exclude(status__in=CALLED_OFF).values_list("start", "end"))


def watched_days(now: datetime) -> tuple[date, date]:
    """The days that a baseline could draw on. Yesterday's readings are not late until today is over."""
    end = local_date(now) - DAY
    return end - DAY * LOOK_BACK_DAYS, end


def sites_missing_data(now: datetime) -> QuerySet[Site]:
    """Sites enrolled now or for a year to come, with a recent gap or a past event that waits for readings."""
    today = local_date(now)
    first, end = watched_days(now)
    enrolled = Agreement.objects.filter(
        Q(ends=None) | Q(ends__gt=today),
        status=Agreement.Status.ACCEPTED,
        program_year__year__gte=contract_year_of(today),
    )
    days = MeterDay.objects.filter(site=OuterRef("pk"))
    read = days.filter(day__gte=first, day__lt=end).values("site").annotate(read=Sum("quarters_read")).values("read")
    overdue = Participation.objects.filter(status=Participation.Status.WAITING, end__lte=midnight(end)).order_by()
    waiting = overdue.filter(site=OuterRef("pk")).values("site").annotate(count=Count("pk")).values("count")
    due = (midnight(end) - midnight(first)) // QUARTER
    sites = Site.objects.annotate(
        missing=Value(due) - Coalesce(Subquery(read), 0),
        waiting=Coalesce(Subquery(waiting), 0),
        last_day=Subquery(days.order_by("-day").values("day")[:1]),
    )
    # A site whose agreement has ended stays listed for as long as an event of its own waits.
    listed = Q(pk__in=enrolled.values("site"), missing__gt=0) | Q(pk__in=overdue.values("site"))
    return sites.filter(listed).order_by("-waiting", "-missing", "pk")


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
