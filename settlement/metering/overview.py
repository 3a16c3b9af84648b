from datetime import datetime, timedelta

from django.template.loader import render_to_string

from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site, User
from enrollment.tariff.money import counted
from settlement.metering import queries
from settlement.metering.actions.importing import may_change
from settlement.metering.models import Upload
from settlement.metering.service import service_of

LINKS = [
    Link(Section.METERS, "Imports", "metering:imports", Who.STAFF),
    Link(Section.METERS, "Upload", "metering:upload", Who.STAFF, lambda user: may_change(user, None)),
]
HELD_BACK_NEWS = timedelta(days=7)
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
        holding = Upload.objects.filter(held_back__gt=0, imported_at__gt=now - HELD_BACK_NEWS)
        for upload in [each for each in holding.defer("report") if each.may_overrule][:5]:
            kept = counted(upload.held_back, "quarter hour")
            text = f"The meter file {upload.name} disagrees with the store, which kept its own for {kept}."
            todos.append(Todo(text, "Compare them", f"{upload.get_absolute_url()}#held-back"))
    return todos


def site_panel(request: Request, site: Site, now: datetime) -> str:
    user = request.user
    context = {
        "site": site,
        "span": queries.stored_span(site),
        "meters": service_of(site).meters,
        "peak": next(iter(queries.measured_peaks(site)), None),
        "may_upload": may_change(user, None if user.is_staff else site.company_id, site.pk),
        "user": user,
    }
    return render_to_string("metering/site_panel.html", context)


OVERVIEW = Overview(links=LINKS, staff_todos=staff_todos, site_panel=site_panel)
