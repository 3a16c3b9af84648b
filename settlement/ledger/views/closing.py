"""Staff: the months, the preview and the close, and the billing export."""

from datetime import date

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done
from enrollment.core.lists import PAGE_SIZE, Column, list_page, table
from enrollment.core.spreadsheets import XLSX, csv_download, download
from enrollment.customers.models import Site
from enrollment.jobs.starting import as_job
from enrollment.tariff.refusal import Refused
from settlement.ledger import exports, outside
from settlement.ledger.actions.closing import close_month, close_obstacles, preview
from settlement.ledger.models import ClosedMonth, FirstBilledMonth, Line
from settlement.ledger.posting import add_names, named_waiting, open_month
from settlement.ledger.statements import in_kind_order, labelled, summed
from settlement.ledger.views.statements import month_or_404


def _url(month: date) -> str:
    return reverse("ledger:month", args=[month.year, month.month])


def _why(line: Line) -> str:
    return f"Corrects {line.original}: {line.cause}" if line.original else line.cause and f"Late: {line.cause}"


SITE = Column("Site", "site_name", sort="site_name", link=Line.get_absolute_url)
ITEM = Column("Item", "description", link=lambda line: line.url)
AMOUNT = Column("Amount", "amount", "net", sort="cents")
OUTSIDE = [
    Column("Site", "site.name", link=lambda each: each.site.get_absolute_url()),
    Column("Item", "description"),
    Column("Was", "was", "net"),
    Column("Now", "worth", "net"),
    Column("Change", "change", "net"),
]


@allow(Who.STAFF)
def months(request: Request) -> HttpResponse:
    columns = [
        Column("Month", "month", "month", sort="month", link=lambda closed: _url(closed.month)),
        Column("Closed", "closed_at", "day"),
        Column("Lines", "line_count", "number"),
        Column("Credits", "totals.credits", "money"),
        Column("Charges", "totals.charges", "money"),
        Column("Net to customers", "totals.net", "net"),
    ]
    due = open_month()
    return list_page(
        request,
        ClosedMonth.objects.all(),
        columns,
        title="Months",
        lead="Close each month to post its credits and charges, then hand its export to the billing system.",
        empty="No month has been closed yet.",
        template="ledger/months.html",
        due=due,
        sites=Site.objects.count(),
        first_billed=FirstBilledMonth.objects.first(),
        obstacles=list(close_obstacles(due, clock.now())) if due else [],
    )


def _closed(request: Request, closed: ClosedMonth) -> HttpResponse:
    return list_page(
        request,
        closed.lines.select_related("original"),
        [Column("Line", "reference", sort="number"), SITE, ITEM, Column("Note", _why), AMOUNT],
        title=str(closed),
        empty="Nothing was posted in this month.",
        search=("site_name", "company_name", "account_number", "description"),
        template="ledger/closed_month.html",
        closed=closed,
        by_kind=in_kind_order(summed(closed.lines.all(), "kind")),
        back=reverse("ledger:months"),
    )


def _preview(request: Request, month: date) -> HttpResponse:
    now, asked = clock.now(), request.GET.get("page") or "1"
    pages = int(asked) if asked.isdecimal() and len(asked) < 9 else 0
    whole = request.GET.get("export") == "lines"
    draft = preview(month, now=now, keep=pages * PAGE_SIZE if pages and not whole else None)
    if whole:
        add_names(draft.lines)
        return csv_download(f"preview-{month:%Y-%m}.csv", exports.line_rows(draft.lines))
    if request.GET.get("export") == "waiting":
        rows = ([name, item.description, item.cause] for name, item in named_waiting(draft.waiting))
        return csv_download(f"waiting-{month:%Y-%m}.csv", [["site", "item", "why"], *rows])
    changed = outside.changes()
    if request.GET.get("export") == "outside":
        body = ([column.exported(each) for column in OUTSIDE] for each in changed)
        return csv_download(f"outside-{month:%Y-%m}.csv", [[column.label for column in OUTSIDE], *body])
    page = Paginator(range(draft.totals.count), PAGE_SIZE).get_page(asked)
    lines = draft.noted_first((page.number - 1) * PAGE_SIZE, page.end_index())
    add_names(lines)
    context = {
        "month": month,
        "sites": Site.objects.count(),
        "draft": draft,
        "by_kind": labelled(draft.by_group),
        "corrections": draft.corrections,
        "waiting": named_waiting(sorted(draft.waiting, key=lambda item: not item.held)[:PAGE_SIZE]),
        "outside": changed and table(OUTSIDE, changed[:PAGE_SIZE]),
        "page": page,
        "table": table([SITE, ITEM, Column("Note", _why), AMOUNT], lines),
        "obstacles": list(close_obstacles(month, now)),
        "back": reverse("ledger:months"),
    }
    return render(request, "ledger/preview.html", context)


@allow(Who.STAFF)
def month(request: Request, year: int, month: int) -> HttpResponse:
    first = month_or_404(year, month)
    is_open = first == open_month()
    return _preview(request, first) if is_open else _closed(request, get_object_or_404(ClosedMonth, month=first))


@allow(Who.BILLING)
@require_POST
def close(request: Request, year: int, month: int) -> HttpResponse:
    """A POST that is not from the page closes at once, as it always has."""
    first, now = month_or_404(year, month), clock.now()
    if "previews" in request.POST:
        title, back = f"Close {formats.month(first)}", reverse("ledger:months")
        if later := as_job(request, title, sites=Site.objects.count(), back=back):
            return later
    try:
        closed = close_month(first, fingerprint=request.POST.get("fingerprint", ""), by=request.user, now=now)
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(_url(first) if first == open_month() else "ledger:months")
    if closed.closed_at != now:
        messages.info(request, f"{closed} had already been closed, by {closed.closed_by}. Nothing was posted twice.")
        return redirect(_url(first))
    return done(request, f"{closed} is closed. Its billing export is ready.", _url(first))


@allow(Who.STAFF)
def export(request: Request, year: int, month: int, form: str) -> HttpResponse:
    closed = get_object_or_404(ClosedMonth, month=month_or_404(year, month))
    name = f"billing-{closed.month:%Y-%m}.{form}"
    if form == "csv":
        return csv_download(name, exports.billing_rows(closed))
    return download(name, XLSX, exports.billing_workbook(closed))
