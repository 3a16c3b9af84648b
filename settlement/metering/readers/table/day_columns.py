"""The layout with one day a column, which is read by turning it into one day a row."""

from dataclasses import replace
from itertools import pairwise

import polars as pl

from settlement.metering.readers.limits import MAX_COLUMNS
from settlement.metering.readers.table.cells import Kind, clean, kind_of
from settlement.metering.readers.table.grid import Grid

TOP = 40


def turned(grid: Grid) -> Grid:
    """The grid as it is, unless it has dates across the top and times down the side."""
    cells = grid.cells
    if cells.width < 4 or not 20 < cells.height < MAX_COLUMNS:
        return grid
    top = [[kind_of(clean(cell)) for cell in row] for row in cells[:TOP, 1:4].iter_rows()]
    for at, (row, below) in enumerate(pairwise(top)):
        if row[0] in (Kind.TEXT, Kind.BLANK) and row[1] is row[2] is Kind.DATE and below[1] is Kind.NUMBER:
            body = cells.slice(at).drop("line").transpose(column_names=[str(n) for n in range(cells.height - at)])
            # Line numbers mean nothing once turned, so each day is known by its column's number.
            body = body.with_row_index("line", 1).with_columns(pl.col("0").fill_null("Date"))
            source = " ".join(filter(None, (grid.source, "the table turned on its side")))
            return replace(grid, cells=pl.concat([cells.head(at), body], how="diagonal"), source=source)
    return grid
