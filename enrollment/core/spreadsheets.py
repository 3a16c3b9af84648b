"""CSV out. Text stays text: a spreadsheet never runs a cell as a formula."""

import csv
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

from django.db.models import Model
from django.http import HttpResponse
from django.utils.http import content_disposition_header

from enrollment.tariff.calendar import local

FORMULA_STARTS = tuple("=+-@＝＋－＠")
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def cell(value: object) -> object:
    if isinstance(value, Model):  # Its name is something that a user typed.
        value = str(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime):
        return local(value).isoformat(timespec="seconds")
    if isinstance(value, str) and (value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))):
        return f"'{value}"
    return value


def download(filename: str, content_type: str, content: bytes = b"") -> HttpResponse:
    disposition = content_disposition_header(True, " ".join(filename.split()))
    return HttpResponse(content, content_type=content_type, headers={"Content-Disposition": disposition})


def csv_download(filename: str, rows: Iterable[Iterable[object]]) -> HttpResponse:
    # The byte-order mark makes Excel read the file as UTF-8.
    response = download(filename, "text/csv; charset=utf-8", "\ufeff".encode())
    csv.writer(response).writerows(map(cell, row) for row in rows)
    return response
