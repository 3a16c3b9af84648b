"""The one list pattern: search, filter, sort, page and export."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.html import format_html
from django.utils.text import slugify
from django_filters import FilterSet

from enrollment.core import formats, progress
from enrollment.core.finding import has_words, typed_query
from enrollment.core.spreadsheets import csv_download
from enrollment.core.templatetags import components
from enrollment.tariff.money import dollars, number

PAGE_SIZE = 50
Kind = Literal["text", "number", "money", "net", "day", "month", "when", "status"]
WRITERS: dict[Kind, Callable[[Any], str]] = {
    "text": lambda value: value,
    "number": number,
    "money": dollars,
    "net": components.net,
    "day": formats.day,
    "month": formats.month,
    "when": formats.when,
    "status": lambda status: components.tag(*status),
}


class Button(NamedTuple):
    label: str
    url: str


@dataclass(frozen=True)
class Column:
    """`value` is an attribute path or a function of the row. A status is a (text, tone) pair.

    On a phone a row is a card. `phone` makes this column its one figure, or leaves it to the row's own page.
    `csv_label` heads the download, where the page has a plainer word than the one that programs read.
    """

    label: str
    value: str | Callable[[Any], Any]
    kind: Kind = "text"
    sort: str | None = None
    link: Callable[[Any], str] | None = None
    phone: Literal["figure", "hide"] | None = None
    csv_label: str | None = None

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "money", "net")

    def raw(self, row: Any) -> Any:
        return attrgetter(self.value)(row) if isinstance(self.value, str) else self.value(row)

    def exported(self, row: Any) -> Any:
        value = self.raw(row)
        return value[0] if value and self.kind == "status" else value

    def shown(self, row: Any) -> str:
        value = self.raw(row)
        text = "—" if value in (None, "") else WRITERS[self.kind](value)
        url = self.link and self.link(row)
        return format_html('<a href="{}">{}</a>', url, text) if url else text


def _figure(columns: Sequence[Column]) -> Column | None:
    """The column that asks to be, or else the last amount of money, status or number."""
    shown = [column for column in reversed(columns[1:]) if column.phone != "hide"]
    ranked = [column for column in shown if column.phone == "figure"]
    for kinds in (("net", "money"), ("status",), ("number",)):
        ranked += [column for column in shown if column.kind in kinds]
    return next(iter(ranked), None)


def table(columns: Sequence[Column], rows: Iterable[Any]) -> dict[str, Any]:
    """What components/table.html shows."""
    cells = [[(column, column.shown(row)) for column in columns] for row in rows]
    return {"columns": columns, "rows": cells, "figure": _figure(columns)}


def list_page(
    request: HttpRequest,
    rows: QuerySet[Any],
    columns: Sequence[Column],
    *,
    title: str,
    empty: str,
    search: Sequence[str] = (),
    filters: type[FilterSet] | None = None,
    template: str = "list_page.html",
    **context: Any,
) -> HttpResponse:
    """The default template also takes `lead`, `back` and `buttons`. `empty` says what to do next."""
    query = typed_query(request.GET.get("q", ""))
    if query and search:
        rows = rows.filter(has_words(search, query))
    filterset = filters(request.GET, rows, request=request) if filters else None
    if filterset:
        rows = filterset.qs
    sort = request.GET.get("sort", "")
    if sort.removeprefix("-") in {column.sort for column in columns}:
        rows = rows.order_by(sort, "pk")
    if request.GET.get("export") == "csv":
        body = ([column.exported(row) for column in columns] for row in progress.counting(rows, "Writing the rows"))
        return csv_download(f"{slugify(title)}.csv", [[column.csv_label or column.label for column in columns], *body])
    page = Paginator(rows if rows.ordered else rows.order_by("pk"), PAGE_SIZE).get_page(request.GET.get("page"))
    listing = {
        "title": title,
        "empty": empty,
        "page": page,
        "table": table(columns, page) | {"sortable": True, "sort": sort},
        "searchable": bool(search),
        "query": query,
        "filter_form": filterset and filterset.form,
        "narrowed": bool(query or (filterset and filterset.form.has_changed())),
    }
    return render(request, template, listing | context)
