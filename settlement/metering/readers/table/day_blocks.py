"""The layout in which each day's date has a line of its own, above rows that give only the time."""

import re
from dataclasses import replace

import polars as pl

from settlement.metering.readers.limits import MAX_OTHER_LINES
from settlement.metering.readers.table.cells import Kind, clean, kind_of
from settlement.metering.readers.table.grid import Grid

BARE_TIME = r"^\s*\d\d?:\d\d[^/]*$"
# Any other label, such as "Printed", may date something else than the readings.
DATE_LABEL = re.compile(r"(?i)^((usage|read|reading|service) )?(date|day|datum)\b ?:? ?|^(usage|readings) (for|on) ")
LEADING_COLUMNS = 3


def _heading_date(cells: tuple[str | None, ...]) -> str | None:
    text = DATE_LABEL.sub("", " ".join(filter(None, map(clean, cells))))
    return text if kind_of(text) is Kind.DATE else None


def dated(grid: Grid) -> Grid:
    """The grid with each date moved into the times below it, or as it was if it has another layout."""
    cells = grid.cells
    middle = [kind_of(clean(cell)) for row in cells.slice(cells.height // 2, 8).iter_rows() for cell in row[1:30]]
    if sum(kind in (Kind.DATE, Kind.STAMP) for kind in middle) > 2 or Kind.TIME not in middle:
        return grid
    for name in cells.columns[1 : LEADING_COLUMNS + 1]:
        timed = cells[name].str.contains(BARE_TIME).fill_null(False)
        others = (~timed).arg_true()
        if len(others) > min(cells.height / 2, MAX_OTHER_LINES):
            continue
        first_timed = cells.row(timed.arg_max() or 0)[1:]
        found = pl.Series([_heading_date(row[1:]) for row in cells[others].iter_rows()], dtype=pl.String)
        if found.count() and not any(kind_of(clean(cell)) in (Kind.DATE, Kind.STAMP) for cell in first_timed):
            days = pl.repeat(None, cells.height, dtype=pl.String, eager=True).scatter(others, found)
            stamps = pl.when(timed).then(days.forward_fill() + " " + cells[name])
            return replace(grid, cells=cells.with_columns(pl.coalesce(stamps, name).alias(name)).filter(days.is_null()))
    return grid
