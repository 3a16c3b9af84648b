"""A small CSV, TSV or .xlsx file as rows of text, for imports other than meter readings."""

from pathlib import Path
from typing import TYPE_CHECKING

from settlement.metering.readers.limits import (
    MAX_TABLE_BYTES,
    MAX_TABLE_CELLS,
    MAX_TABLE_LINES,
    MAX_TABLE_ROWS,
    Allowance,
)
from settlement.metering.readers.model import Unreadable

if TYPE_CHECKING:
    import polars as pl
from settlement.metering.readers.processor import load_polars


def read_table(source: Path | bytes) -> list[list[str]]:
    """The file's table, or a workbook's fullest sheet."""
    return read_tables(source)[0]


def read_tables(source: Path | bytes) -> list[list[list[str]]]:
    """Trimmed cells of the file, or of each sheet of a workbook with the fullest first.

    Blank rows above the last are kept as empty lists, so a row's number is its index plus one. The others have equal
    lengths.
    """
    load_polars()
    from settlement.metering.readers import archives, text
    from settlement.metering.readers.formats import delimited, workbook

    data = source if isinstance(source, bytes) else archives.read_bytes(Path(source), MAX_TABLE_BYTES)
    Allowance(MAX_TABLE_BYTES).spend(len(data))
    documents = archives.documents(archives.Document("", data), Allowance(MAX_TABLE_BYTES))
    data = next(documents).data
    if next(documents, None):
        raise Unreadable("The zip holds several files. Send one table at a time.")
    if workbook.recognises(data):
        sheets = workbook.grids(data, max_cells=MAX_TABLE_CELLS)
        grids = sorted(sheets, key=lambda sheet: -sum(column.count() for column in sheet.cells.drop("line")))
    elif text.opening(data).startswith(("<?xml", "<html", "<!")):
        raise Unreadable("The file is XML or a web page, not a CSV, TSV or .xlsx table.")
    else:
        grids = [delimited.grid(data, max_cells=MAX_TABLE_CELLS)]
    return [_table(grid.cells) for grid in grids]


def _table(grid: "pl.DataFrame") -> list[list[str]]:
    import polars as pl

    filled = grid.filter(pl.any_horizontal(pl.exclude("line").is_not_null()))
    if filled.height > MAX_TABLE_ROWS or (filled.height and filled["line"][-1] > MAX_TABLE_LINES):
        raise Unreadable(f"The table has too many rows: the limit is {MAX_TABLE_ROWS:,}. Split it into smaller files.")
    table: list[list[str]] = []
    for line, *cells in filled.iter_rows():
        table += [[] for _ in range(line - 1 - len(table))]
        row = [(cell or "").strip() for cell in cells]
        table.append(row if any(row) and not (line == 1 and row[0].lower().startswith("sep=")) else [])
    width = max((column + 1 for row in table for column, cell in enumerate(row) if cell), default=0)
    return [row[:width] for row in table]
