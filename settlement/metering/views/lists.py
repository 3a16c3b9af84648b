"""Staff's lists: imports, and sites that are missing data."""

import django_filters
from django.http import HttpResponse

from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Column, list_page
from enrollment.customers.forms.pickers import SiteFilter
from enrollment.customers.models import Site
from settlement.metering.models import Upload
from settlement.metering.views.buttons import upload_button
from settlement.usage.views.missing import missing as missing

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
    site = SiteFilter("deliveries__site", label="Site", queryset=Site.objects.all(), empty_label="Any", distinct=True)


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
        buttons=upload_button(request),
    )
