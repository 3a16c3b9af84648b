"""A small CSV, TSV or .xlsx file as rows of text."""

import csv
import io
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from settlement.metering.readers.model import Unreadable


def read_table(source: Path | bytes) -> list[list[str]]:
    """Trimmed cells. Blank rows are kept, so a row's number is its index plus one."""
    data = source if isinstance(source, bytes) else Path(source).read_bytes()
    try:
        if data.startswith(b"PK"):
            sheet = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0)
            return [[str(cell).strip() for cell in row] for row in sheet.to_python(skip_empty_area=False)]
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=text.count))
        return [[cell.strip() for cell in row] for row in rows]
    except (CalamineError, UnicodeError, csv.Error) as error:
        raise Unreadable("The file is not a CSV, TSV or .xlsx table.") from error
