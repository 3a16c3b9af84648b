from datetime import datetime

from django.template.loader import render_to_string

from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site, User
from settlement.metering import queries
from settlement.metering.actions.importing import may_change
from settlement.metering.models import Upload

LINKS = [
    Link(Section.METERS, "Imports", "metering:imports", Who.STAFF),
    Link(Section.METERS, "Upload", "metering:upload", Who.STAFF, lambda user: may_change(user, None)),
]
WAITING = {
    Upload.Status.QUESTION: "cannot be read without an answer",
    Upload.Status.PREVIEW: "is previewed but not imported",
    Upload.Status.REFUSED: "was refused",
}


def staff_todos(user: User, now: datetime) -> list[Todo]:
    todos = []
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


OVERVIEW = Overview(links=LINKS, staff_todos=staff_todos, site_panel=site_panel)
