"""CSV, TSV and their relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from settlement.metering.readers.archives import Document
from settlement.metering.readers.job import Job
from settlement.metering.readers.limits import MAX_CELLS, MAX_LINE_BYTES, check_shape
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.readings import Readings
from settlement.metering.readers.table import read_grids
from settlement.metering.readers.table.cells import Kind, clean, kind_of
from settlement.metering.readers.table.grid import Grid, grid_of
from settlement.metering.readers.text import WANTED, opening, to_utf8

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
SAMPLE_LINES = 30
MAX_LINES_IN_A_CELL = 20


def recognises(data: bytes) -> bool:
    return True


def _sample(data: bytes) -> list[str]:
    """Lines from the start, the middle and the end."""
    lines: list[bytes] = []
    for position in sorted({0, len(data) // 2, max(len(data) - 2000, 0)}):
        found = data[position : position + MAX_LINE_BYTES + 1].split(b"\n", SAMPLE_LINES)
        if len(found[0]) > MAX_LINE_BYTES:
            raise Unreadable(f"The file has a line of over {MAX_LINE_BYTES:,} characters, so it is not a table.")
        lines += found[bool(position) : SAMPLE_LINES]
    return [line.decode(errors="replace").rstrip("\r") for line in lines if line.strip()]


def _cells(line: str, separator: str, strict: bool = False) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict))


def _separator(lines: list[str]) -> str | None:
    if lines and (declared := re.match(r'(?i)"?sep=([\t;|,])', lines[0])):
        return declared[1]
    present = [separator for separator in SEPARATORS if separator in "".join(lines)]
    if len(present) < 2:
        return next(iter(present), None)
    split = {separator: [_cells(line, separator) for line in lines] for separator in present}
    agreeing = {
        separator: max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        for separator, rows in split.items()
    }

    def merit(separator: str) -> tuple[int, int, int]:
        """With decimal commas, both split every line alike; only the right one leaves whole dates and numbers."""
        cells = [cell for row in split[separator] if len(row) > 1 for cell in row[:12]]
        whole = sum(len(cell) for cell in cells if kind_of(clean(cell)) is not Kind.TEXT)
        return whole, agreeing[separator], len(cells)

    return max((separator for separator in present if agreeing[separator] * 2 >= max(agreeing.values())), key=merit)


def _spaces_as_tabs(data: bytes, sample: list[str]) -> bytes:
    if not any(kind_of(word) in (Kind.DATE, Kind.STAMP) for line in sample for word in line.split()[:3]):
        return data
    gap = rb"  +" if "  " in sample[-1].strip() else rb" +(?![AaPp][Mm]\b|\()"
    return re.sub(rb"(?<=\S)" + gap + rb"(?=\S)", b"\t", data)


def _is_wrapped(sample: list[str], separator: str) -> bool:
    """A spreadsheet that expects another separator saves each whole line as one quoted cell."""
    lines = [line for line in sample[:-1] if separator in line]
    return bool(lines) and all(line[0] == line[-1] == '"' and len(_cells(line, separator)) == 1 for line in lines)


def _records(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell may span lines, but a stray quote must not swallow the rows after it."""
    lines = data.decode().replace("\r\n", "\n").removesuffix("\n").split("\n")
    at = 0
    while at < len(lines):
        span = 1
        if lines[at].count('"') % 2:
            ahead = range(1, min(MAX_LINES_IN_A_CELL, len(lines) - at))
            span += next((more for more in ahead if lines[at + more].count('"') % 2), 0)
        try:
            cells = _cells("\n".join(lines[at : at + span]), separator, strict=True)
        except csv.Error:
            span, cells = 1, _cells(lines[at], separator)
        yield at + 1, cells
        at += span


def _quickly(data: bytes, separator: str, lines: int, width: int) -> pl.DataFrame | None:
    """None if the file needs the careful reader: odd quoting, or a row wider than those sampled."""
    try:
        cells = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            quote_char='"' if b'"' in data else None,
            schema={str(column): pl.String for column in range(width)},
            missing_columns="insert",
        )
    except pl.exceptions.PolarsError:
        return None
    return cells if cells.height == lines else None


def grid(data: bytes, source: str = "", max_cells: int = MAX_CELLS) -> Grid:
    if opening(data).startswith(("{", "[{")):
        raise NotIntervalData(f"The file is JSON, not a table. {WANTED}")
    data = to_utf8(data)
    try:
        sample = _sample(data)
        separator = _separator(sample)
        if separator is None:
            data, separator = _spaces_as_tabs(data, sample), "\t"
            sample = _sample(data)
        elif _is_wrapped(sample, separator):
            data = re.sub(rb'(?m)^"(.*)"\r?$', lambda line: line[1].replace(b'""', b'"'), data)
            sample = _sample(data)
        lines = data.count(b"\n") + (not data.endswith(b"\n"))
        width = max((len(_cells(line, separator)) for line in sample), default=1)
        check_shape(lines, width, max_cells)
        spaced_quotes = any(f'{separator} "' in line or line.endswith('" ') for line in sample)
        # Room for the longer row of the day on which the clocks go back.
        cells = None if spaced_quotes else _quickly(data, separator, lines, width + width // 20)
        if cells is None:
            return grid_of(_records(data, separator), source, max_cells, separator)
    except csv.Error as error:
        raise Unreadable("The file is not a table: it has an enormous quoted cell.") from error
    return Grid(cells.with_row_index("line", 1), source, separator)


def read(document: Document, job: Job) -> list[Readings]:
    table = grid(document.data, document.name)
    if document.skipped_lines:
        table = replace(table, cells=table.cells.with_columns(pl.col("line") + document.skipped_lines))
    job.progress(document.share * 0.3)
    found = read_grids([table], job)
    job.understand("Format", f"Text separated by {SEPARATORS[table.separator]}")
    return found
