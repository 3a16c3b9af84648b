"""Excel workbooks (.xlsx and .xls)."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from settlement.metering.readers.archives import Document, is_workbook
from settlement.metering.readers.formats import sheets
from settlement.metering.readers.job import Job
from settlement.metering.readers.limits import MAX_WORKBOOK_CELLS, WORKBOOK_SECONDS, check_shape, workbook_memory
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.readings import Readings
from settlement.metering.readers.table import read_grids
from settlement.metering.readers.table.grid import Grid, grid_of

OLD_OFFICE = b"\xd0\xcf\x11\xe0"
HALF_SECOND = timedelta(milliseconds=500)


def recognises(data: bytes) -> bool:
    return data.startswith(OLD_OFFICE) or is_workbook(data)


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


def _sheets(data: bytes, max_cells: int) -> list[tuple[str, list[list]]]:
    memory = workbook_memory(len(data))
    try:
        command = [sys.executable, "-P", sheets.__file__, str(memory)]
        done = subprocess.run(command, input=data, capture_output=True, timeout=WORKBOOK_SECONDS)
    except subprocess.TimeoutExpired as error:
        raise Unreadable("The workbook takes too long to open. Save the sheet as CSV.") from error
    if done.returncode and data.startswith(OLD_OFFICE):
        raise NotIntervalData(
            "The file is an Office document that is damaged, too large, protected by a password or not a workbook. "
            "Save it as .xlsx with no password."
        )
    if done.returncode == sheets.DAMAGED:
        raise Unreadable("The workbook is damaged. Open it in a spreadsheet program and save it again.")
    if done.returncode or len(done.stdout) > memory / 4:
        raise Unreadable(
            "The workbook is too large once opened: its cells lie far apart, or repeat very long texts. "
            "Delete the rows and columns that are not needed, or save the sheet as CSV."
        )
    found = pickle.loads(done.stdout)
    for _, rows in found:
        check_shape(len(rows), max(map(len, rows), default=0), max_cells)
    return found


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
