"""A sheet or a text file as cells of text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from settlement.metering.readers.frames import filled
from settlement.metering.readers.limits import check_shape

BATCH = 50_000
FEW_RUNS = 50


@dataclass(frozen=True)
class Grid:
    cells: pl.DataFrame  # `line`, then columns named "0", "1", …; an empty cell is null
    source: str = ""
    separator: str = ""


def _frame(rows: list[tuple[int, Sequence[str]]]) -> pl.DataFrame:
    columns = {
        str(at): pl.Series([(cells[at] or None) if at < len(cells) else None for _, cells in rows], dtype=pl.String)
        for at in range(max((len(cells) for _, cells in rows), default=1))
    }
    return pl.DataFrame({"line": pl.Series([line for line, _ in rows], dtype=pl.UInt32), **columns})


def grid_of(rows: Iterable[tuple[int, Sequence[str]]], source: str, max_cells: int, separator: str = "") -> Grid:
    frames, batch, width = [], [], 0
    for line, cells in rows:
        width = max(width, len(cells))
        check_shape(line, width, max_cells)
        batch.append((line, cells))
        if len(batch) == BATCH:
            frames.append(_frame(batch))
            batch = []
    return Grid(pl.concat([*frames, _frame(batch)], how="diagonal"), source, separator)


def distinct(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """A text column's different values in order of appearance, and each row's place among them.

    Dates, times and meters repeat so much that each different one can be worked out in plain Python.
    """
    column = column.fill_null("") if column.has_nulls() else column
    if len(column) and column[0] == column[-1] and (column == column[0]).all():
        return column.head(1), filled(0, len(column), pl.UInt32)
    if len(column) > 5000 and column.head(1000).rle_id()[-1] < 100:
        runs = column.rle()
        if len(runs) * 10 < len(column):
            values, places = distinct(runs.struct.field("value"))
            lengths = runs.struct.field("len")
            if len(runs) <= FEW_RUNS:
                parts = [filled(place, length, pl.UInt32) for place, length in zip(places, lengths, strict=True)]
                return values, pl.concat(parts, rechunk=True)
            firsts = lengths.cum_sum().head(-1)
            return values, places.gather(pl.zeros(len(column), pl.UInt32, eager=True).scatter(firsts, 1).cum_sum())
    values = column.unique(maintain_order=True)
    return values, column.cast(pl.Enum(values)).to_physical().cast(pl.UInt32)
