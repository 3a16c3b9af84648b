"""Lines as CSV and .xlsx: the billing export, and a statement's download."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO
from itertools import chain
from typing import NamedTuple

from xlsxwriter import Workbook

from enrollment.core import progress
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.statements import Statement, in_kind_order, summed

WIDTHS = {
    "line_id": 17,
    "billing_month": 14,
    "line_date": 12,
    "account_number": 17,
    "company": 30,
    "site": 28,
    "kind": 20,
    "description": 62,
    "amount": 14,
    "corrects_line_id": 17,
    "cause": 40,
    "workings": 70,
}
COLUMNS = list(WIDTHS)
CONTROL_COLUMNS = ["control_lines", "control_credits", "control_charges", "control_net"]


def row(line: Line) -> list[object]:
    return [
        line.reference,
        f"{line.month:%Y-%m}",
        line.day,
        line.account_number,
        line.company_name,
        line.site_name,
        line.kind,
        line.description,
        line.amount,
        line.original.reference if line.original else "",
        line.cause,
        line.workings,
    ]


def line_rows(lines: Iterable[Line]) -> Iterator[list[object]]:
    yield [*COLUMNS]
    yield from map(row, lines)


def statement_rows(statement: Statement) -> Iterator[list[object]]:
    status = "final" if statement.closed else "not final"
    yield [*COLUMNS, "status"]
    yield from ([*row(line), status] for line in statement.lines)


def posted_lines(closed: ClosedMonth) -> Iterator[Line]:
    lines = closed.lines.prefetch_related("original").iterator(2000)
    return iter(progress.counting(lines, "Writing the lines", lambda: closed.line_count))


def _last_column(closed: ClosedMonth) -> list[str]:
    """A month that release 1 closed exports the same bytes for ever, so it has none."""
    return ["earned_account_number"] if closed.names_earned_accounts else []


def billing_rows(closed: ClosedMonth) -> Iterator[list[object]]:
    """The control totals have a last row and columns of their own, so that `amount` still adds up to the net."""
    last = _last_column(closed)
    yield ["record", *COLUMNS, *CONTROL_COLUMNS, *last]
    for line in posted_lines(closed):
        yield ["line", *row(line), *[""] * len(CONTROL_COLUMNS), *[line.earned_account] * len(last)]
    totals = closed.totals
    blanks = [f"{closed.month:%Y-%m}" if column == "billing_month" else "" for column in COLUMNS]
    yield ["control", *blanks, totals.count, totals.credits, totals.charges, totals.net, *[""] * len(last)]


class Sheet(NamedTuple):
    """The first row is the heading. A Decimal is written as money, and an int or a float as it is."""

    name: str
    widths: Iterable[int]
    rows: Iterable[Iterable[object]]


def workbook(title: str, created: datetime, sheets: Iterable[Sheet]) -> bytes:
    output = BytesIO()
    book = Workbook(output, {"constant_memory": True})
    book.set_properties({"title": title, "created": created.replace(tzinfo=None)})
    # The quote prefix keeps text from becoming a formula even when someone edits its cell.
    text, bold = book.add_format({"quote_prefix": True}), book.add_format({"bold": True})
    money, day = book.add_format({"num_format": "#,##0.00"}), book.add_format({"num_format": "yyyy-mm-dd"})

    for name, widths, rows in sheets:
        sheet = book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        for number, cells in enumerate(rows):
            for column, value in enumerate(cells):
                if isinstance(value, date):
                    sheet.write_datetime(number, column, value, day)
                elif isinstance(value, Decimal | int | float):
                    sheet.write_number(number, column, value, money if isinstance(value, Decimal) else None)
                elif value:
                    sheet.write_string(number, column, _plain(str(value)), text if number else bold)
    book.close()
    return output.getvalue()


def billing_workbook(closed: ClosedMonth) -> bytes:
    kinds = [*in_kind_order(summed(closed.lines.all(), "kind")), ("Total", closed.totals)]
    control = [(name, each.count, each.credits, each.charges, each.net) for name, each in kinds]
    last = _last_column(closed)
    lines = ([*row(line), *[line.earned_account] * len(last)] for line in posted_lines(closed))
    sheets = [
        Sheet("Lines", [*WIDTHS.values(), *[24] * len(last)], chain([[*COLUMNS, *last]], lines)),
        Sheet("Control totals", (26, 10, 16, 16, 16), [("kind", "lines", "credits", "charges", "net"), *control]),
    ]
    return workbook(f"Billing export for {closed}", closed.closed_at, sheets)


def _plain(words: str) -> str:
    """XlsxWriter copies a string that looks like its own rich text into the sheet unescaped."""
    return f"{words} " if words.startswith("<r>") and words.endswith("</r>") else words
