"""Staff's lists: imports, and sites that are missing data."""

import django_filters
from django.http import HttpResponse
from django.urls import reverse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Button, Column, list_page
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY
from settlement.metering import queries
from settlement.metering.actions.importing import may_change
from settlement.metering.models import Upload

Status = Upload.Status
TONES: dict[str, str] = {
    Status.IMPORTED: "good",
    Status.QUESTION: "warn",
    Status.PREVIEW: "warn",
    Status.REFUSED: "bad",
    Status.READING: "info",
    Status.IMPORTING: "info",
}
FILE = Column("File or source", "name", sort="name", link=Upload.get_absolute_url)
RECEIVED = Column("Received", "at", "when", sort="at")
STATUS = Column("Status", lambda row: (row.get_status_display(), TONES.get(row.status, "quiet")), "status", "status")
OWN_COLUMNS = [FILE, Column("Site", "site"), Column("Received", "at", "day"), STATUS]


class ImportFilter(django_filters.FilterSet):
    status = django_filters.ChoiceFilter(choices=Status.choices, empty_label="Any")
    site = django_filters.ModelChoiceFilter(
        "deliveries__site", label="Site", queryset=Site.objects.only("name"), empty_label="Any"
    )


def _upload_button(request: Request) -> list[Button]:
    return [Button("Upload a file", reverse("metering:upload"))] if may_change(request.user, None) else []


@allow(Who.STAFF)
def imports(request: Request) -> HttpResponse:
    columns = [
        FILE,
        RECEIVED,
        Column("By", lambda row: str(row.by or "Automatic")),
        Column("Quarter hours added", lambda row: row.added if row.imported_at else None, "number", "added"),
        Column("Replaced", lambda row: row.replaced if row.imported_at else None, "number", "replaced"),
        STATUS,
    ]
    return list_page(
        request,
        Upload.objects.filter(company=None).select_related("by").defer("report"),
        columns,
        title="Meter imports",
        lead="The readings that count for eligibility and money. Open an import to see what it changed, or to undo it.",
        empty="No readings have been imported yet. Upload a meter file to begin.",
        search=["name"],
        filters=ImportFilter,
        buttons=_upload_button(request),
    )


@allow(Who.STAFF)
def missing(request: Request) -> HttpResponse:
    now = clock.now()
    first, end = queries.watched_days(now)
    columns = [
        Column("Site", "name", sort="name", link=lambda site: reverse("metering:usage", args=[site.pk])),
        Column("Company", "company.name", sort="company__name"),
        Column("Meter", "meter_number", sort="meter_number"),
        Column("Latest reading", "last_day", "day", "last_day"),
        Column("Quarter hours missing", "missing", "number", "missing"),
        Column("Events waiting", "waiting", "number", "waiting"),
    ]
    return list_page(
        request,
        queries.sites_missing_data(now).select_related("company"),
        columns,
        title="Missing data",
        lead=f"Enrolled sites with a gap from {formats.day(first)} through {formats.day(end - DAY)}, the days that a "
        "baseline could draw on, and sites with an event that is still waiting for its readings.",
        empty="No enrolled site is missing readings.",
        search=["name", "company__name", "meter_number", "account_number"],
        buttons=_upload_button(request),
    )
