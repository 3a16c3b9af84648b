"""Excel workbooks (.xlsx and .xls)."""

import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from settlement.metering.readers.archives import Document, is_workbook, members, unpack
from settlement.metering.readers.formats import sheets
from settlement.metering.readers.job import Job
from settlement.metering.readers.limits import MAX_BYTES, MAX_WORKBOOK_CELLS, Allowance, check_shape
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.readings import Readings
from settlement.metering.readers.table import read_grids
from settlement.metering.readers.table.grid import Grid, grid_of

FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["'][^<>/]*>""")
SHARED_TEXT = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
OLD_WORKBOOK_SECONDS = 60
HALF_SECOND = timedelta(milliseconds=500)


def recognises(data: bytes) -> bool:
    return data.startswith(OLD_OFFICE) or is_workbook(data)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _check_size(data: bytes, max_cells: int) -> None:
    """A sheet is loaded as a full rectangle with its texts copied out, so a tiny file can ask for all memory."""
    archive, parts = members(data)
    texts: list[int] = []
    allowance = Allowance(MAX_BYTES)
    for part in sorted(parts, key=lambda part: "sharedstrings" not in part.filename.lower()):
        xml = unpack(archive, part)
        if b"<!ENTITY" in xml:
            raise Unreadable("The workbook defines XML entities, which no spreadsheet program writes.")
        if "sharedstrings" in part.filename.lower():
            texts = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", xml)[1:]]
            continue
        rows, columns = 0, set()
        for cell in FILLED_CELL.finditer(xml):
            columns.add(cell[1])
            rows = max(rows, int(cell[2]))
        check_shape(rows, max(map(_column_number, columns), default=0), max_cells)
        allowance.spend(sum(texts[at] for use in SHARED_TEXT.finditer(xml) if (at := int(use[1])) < len(texts)))


def _clock(elapsed: timedelta) -> str:
    minutes, seconds = divmod(round(elapsed.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _text(cell: object) -> str:
    match cell:
        case str():
            return cell
        case float():
            # Excel keeps 15 digits; any more are noise from binary fractions. Long whole numbers are identifiers.
            return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else f"{cell:.15g}"
        case timedelta():
            return _clock(cell)
        case time():
            return _clock(datetime.combine(date.min, cell) - datetime.min)
        case date() if cell.year <= 1904:
            # A time of 24:00 or later is stored as a moment in Excel's first day.
            clock = cell.time() if isinstance(cell, datetime) else time()
            return _clock(datetime.combine(date.min, clock) - datetime.min + timedelta(days=1))
        case datetime() if cell.year < 9999:
            # The library gives an exact midnight as a bare date, so one that is a hair off must look the same.
            return (cell + HALF_SECOND).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(cell)


def _old_sheets(data: bytes, max_cells: int) -> list[tuple[str, list[list]]]:
    command = [sys.executable, "-P", sheets.__file__]
    try:
        done = subprocess.run(command, input=data, capture_output=True, check=True, timeout=OLD_WORKBOOK_SECONDS)
    except subprocess.SubprocessError as error:
        raise NotIntervalData(
            "The file is an Office document that is damaged, too large, protected by a password or not a workbook. "
            "Save it as .xlsx with no password."
        ) from error
    Allowance(MAX_BYTES).spend(len(done.stdout))
    found = pickle.loads(done.stdout)
    for _, rows in found:
        check_shape(len(rows), max(map(len, rows), default=0), max_cells)
    return found


def _sheets(data: bytes, max_cells: int) -> list[tuple[str, list[list]]]:
    if data.startswith(OLD_OFFICE):
        return _old_sheets(data, max_cells)
    _check_size(data, max_cells)
    try:
        return sheets.load(data)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        raise Unreadable("The workbook is damaged. Open it in a spreadsheet program and save it again.") from error


def grids(data: bytes, source: str = "", max_cells: int = MAX_WORKBOOK_CELLS) -> Iterator[Grid]:
    filled = [(name, rows) for name, rows in _sheets(data, max_cells) if rows]
    if not filled:
        raise Unreadable("The workbook is empty.")
    for name, rows in filled:
        where = ", ".join(filter(None, (source, f"sheet {name}" if len(filled) > 1 else "")))
        yield grid_of(((line, [_text(cell) for cell in row]) for line, row in enumerate(rows, 1)), where, max_cells)


def read(document: Document, job: Job) -> list[Readings]:
    found = read_grids(grids(document.data, document.name), job)
    job.understand("Format", "Excel workbook")
    return found
