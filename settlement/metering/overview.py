from datetime import datetime

from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Section, Todo
from enrollment.customers.models import Site, User
from settlement.metering import queries
from settlement.metering.actions.importing import may_change
from settlement.metering.models import Upload

LINKS = [
    Link(Section.METERS, "Imports", "metering:imports", Who.STAFF),
    Link(Section.METERS, "Upload", "metering:upload", Who.STAFF, lambda user: may_change(user, None)),
    Link(Section.METERS, "Missing data", "metering:missing", Who.STAFF),
]
WAITING = {
    Upload.Status.QUESTION: "cannot be read without an answer",
    Upload.Status.PREVIEW: "is previewed but not imported",
    Upload.Status.REFUSED: "was refused",
}


def staff_todos(user: User, now: datetime) -> list[Todo]:
    todos = []
    if count := queries.sites_missing_data(now).count():
        text = f"{count:,} enrolled site{' is' if count == 1 else 's are'} missing meter readings."
        todos.append(Todo(text, "See which", reverse("metering:missing")))
    if may_change(user, None):
        for upload in Upload.objects.filter(company=None, status__in=WAITING).only("name", "status")[:5]:
            text = f"The meter file {upload.name} {WAITING[Upload.Status(upload.status)]}."
            todos.append(Todo(text, "Open", upload.get_absolute_url()))
    return todos


def site_panel(request: Request, site: Site, now: datetime) -> str:
    user = request.user
    context = {
        "site": site,
        "span": queries.stored_span(site),
        "peak": next(iter(queries.measured_peaks(site)), None),
        "may_upload": may_change(user, None if user.is_staff else site.company_id),
        "user": user,
    }
    return render_to_string("metering/site_panel.html", context)
