"""The pages of every list: upload, columns, preview, undo, and the template."""

from datetime import date
from decimal import Decimal
from io import BytesIO
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.functional import SimpleLazyObject
from django.views.decorators.http import require_POST
from xlsxwriter import Workbook

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.core.imports.outcome import Change
from enrollment.core.imports.sheet import Fault, FaultyFile
from enrollment.core.lists import PAGE_SIZE, Column, list_page, table
from enrollment.core.spreadsheets import XLSX, csv_download, download
from enrollment.jobs.starting import as_job
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused
from portal.imports import actions
from portal.imports.forms import ColumnsForm, upload_form
from portal.imports.kinds import Kind
from portal.imports.lists import KINDS
from portal.imports.models import ListImport
from portal.imports.undoing import undo as undo_import
from portal.imports.undoing import undo_obstacles
from settlement.ledger.models import first_billed_month

Status = ListImport.Status
FAULTS_SHOWN = 200
CHANGES = [Column("What", "what"), Column("Details", "details"), Column("Row", "row", "number")]
CHANGES.append(Column("Action", lambda change: (change.how, "good" if change.how == "Add" else "warn"), "status"))


def _faults(report: dict[str, Any]) -> dict[str, Any]:
    faults = [Fault(*each) for each in report.get("faults", [])[:FAULTS_SHOWN]]
    return {"faults": faults, "more_faults": report.get("fault_count", 0) - len(faults)}


def _imported(request: Request, imported: ListImport) -> HttpResponse:
    changed, unchanged = imported.report["changed"], imported.report["unchanged"]
    updated = f" {KINDS[imported.kind].things.capitalize()} updated: {changed:,}." if changed else ""
    return done(request, f"Added {imported.summary}.{updated} Already up to date: {unchanged:,}.", imported)


def upload_page(request: Request, kind: Kind, *, at_once: bool = False) -> HttpResponse:
    form, page = upload_form(kind)(**posted(request)), dict[str, Any](kind=kind, title=f"Import {kind.title.lower()}")

    def act(answers: dict[str, Any]) -> HttpResponse:
        typed = {
            name: request.POST[name].replace("\0", "") for name in kind.questions.base_fields if name in request.POST
        }
        given = kind, str(request.FILES["file"]), answers["file"], typed
        if not at_once:
            later = as_job(request, f"Preview {given[1]}", sites=actions.extent(kind, answers["file"], typed))
            return later or redirect(actions.start(*given, by=request.user, now=clock.now()))
        try:
            return _imported(request, actions.import_at_once(*given, by=request.user, now=clock.now()))
        except FaultyFile as refusal:
            form.add_error("file", f"Nothing was imported. Mend the {counted(len(refusal.faults), 'fault')} below.")
            return render(
                request, "imports/upload.html", {"form": form, **page, **_faults(actions.fault_report(refusal))}
            )

    return form_page(request, form, act, template="imports/upload.html", button="Preview", kinds=KINDS.values(), **page)


def template_file(request: Request, kind: Kind) -> HttpResponse:
    headings = [column.heading for column in kind.columns]
    if request.GET.get("format") == "csv":
        return csv_download(f"{kind.slug}.csv", [headings])
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet(kind.slug.capitalize())
        sheet.set_column(0, len(headings) - 1, 22, book.add_format({"num_format": "@"}))  # Text keeps leading zeros.
        sheet.write_row(0, 0, headings, book.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        for place, column in enumerate(kind.columns):
            sheet.write_comment(0, place, f"{'Needed' if column.required else 'Optional'}. {column.help}")
    return download(f"{kind.slug}.xlsx", XLSX, content.getvalue())


@allow(Who.PROGRAM)
def upload(request: Request, kind: Kind) -> HttpResponse:
    return upload_page(request, kind)


@allow(Who.STAFF)
def template(request: Request, kind: Kind) -> HttpResponse:
    return template_file(request, kind)


@allow(Who.STAFF)
def imports(request: Request) -> HttpResponse:
    columns = [
        Column("File", "name", sort="name", link=ListImport.get_absolute_url),
        Column("List", lambda row: KINDS[row.kind].title, sort="kind"),
        Column("Adds", "summary"),
        Column("By", lambda row: str(row.by)),
        Column("When", "at", "when", sort="at"),
        Column("Status", "tag", "status", sort="status"),
    ]
    return list_page(
        request,
        ListImport.objects.select_related("by").only("name", "kind", "summary", "by", "at", "status"),
        columns,
        title="Imported lists",
        lead="Open one to see what it did, or to undo it.",
        empty="No list has been imported yet.",
        search=["name"],
        back=reverse("going_live"),
    )


def _find(pk: int, *, cells: bool = False, **more: Any) -> ListImport:
    return get_object_or_404(ListImport.objects.defer(*() if cells else ["table"]), pk=pk, **more)


@allow(Who.STAFF)
def show(request: Request, listimport_id: int) -> HttpResponse:
    found = _find(listimport_id)
    if found.status == Status.QUESTION and Who.PROGRAM.admits(request.user):
        return redirect("imports:columns", found.pk)
    report, first_billed = found.report, first_billed_month()
    if request.GET.get("export") == "csv":
        headings = ["Row", "Column", "Fault"] if "faults" in report else ["Row", "Action", "What", "Details"]
        return csv_download("import.csv", [headings, *report.get("faults", report.get("changes", []))])
    page = Paginator(report.get("changes", []), PAGE_SIZE).get_page(request.GET.get("page"))
    months = [
        (date.fromisoformat(month), closed, sites, Decimal(change))
        for month, closed, sites, change in report.get("months", [])
    ]
    context = {
        "found": found,
        "kind": KINDS[found.kind],
        "report": report,
        "page": page,
        "table": table(CHANGES, (Change(*each) for each in page)),
        "months": months,
        "first_billed": first_billed,
        "is_draft": found.status in ListImport.DRAFTS,
        "back": reverse("imports:imports"),
    }
    return render(request, "imports/import.html", context | _faults(report))


@allow(Who.PROGRAM)
def columns(request: Request, listimport_id: int) -> HttpResponse:
    draft = _find(listimport_id, cells=True)
    if draft.status not in ListImport.DRAFTS:
        return redirect(draft)
    kind = KINDS[draft.kind]
    form = ColumnsForm(kind, draft.table, draft.places, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        later = as_job(request, f"Preview {draft}", sites=actions.extent(kind, draft.table, draft.answers))
        return later or redirect(actions.choose_columns(draft, form.places(), by=request.user, now=clock.now()))

    return form_page(
        request,
        form,
        act,
        template="imports/columns.html",
        title="Which column is which?",
        lead=f"The headings of {draft} are in row {form.heading_row}. Your choices hold for later files like it.",
        button="Preview",
        back=kind.url,
    )


@allow(Who.PROGRAM)
@require_POST
def confirm(request: Request, listimport_id: int) -> HttpResponse:
    draft, now = _find(listimport_id, cells=True), clock.now()
    sites = actions.extent(KINDS[draft.kind], draft.table, draft.answers)
    if later := as_job(request, f"Import {draft}", sites=sites, back=draft.get_absolute_url()):
        return later
    try:
        imported = actions.confirm(draft, fingerprint=request.POST.get("fingerprint", ""), by=request.user, now=now)
    except Refused:
        messages.warning(request, actions.CHANGED)
        again = draft.status in (Status.PREVIEW, Status.FAULTY)
        return redirect(actions.preview(draft, by=request.user, now=now) if again else draft)
    return _imported(request, imported)


@allow(Who.PROGRAM)
def undo(request: Request, listimport_id: int) -> HttpResponse:
    found = _find(listimport_id)
    if found.status != Status.IMPORTED:
        return redirect(found)

    def act(answers: dict[str, Any]) -> HttpResponse:
        sites = len(found.report["changes"]) + len(found.priced_sites)
        if later := as_job(request, f"Undo the import of {found}", sites=sites):
            return later
        undo_import(found, **answers, by=request.user, now=clock.now())
        return done(request, f"The import of {found} is undone.", found)

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        template="imports/undo.html",
        title=f"Undo the import of {found}",
        found=found,
        obstacles=SimpleLazyObject(lambda: list(undo_obstacles(found))),
        button="Undo the import",
        danger=True,
        back=found.get_absolute_url(),
    )
