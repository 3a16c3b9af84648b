"""One meter's readings, split by the periods of a time-of-use rate."""

import re

import polars as pl

from settlement.metering.readers.meaning import meaning_of
from settlement.metering.readers.table.columns import Column

PERIOD = re.compile(r"(?i)\b(?:(?:super[ -]?)?(?:on|off|mid|part|partial)[ -]?peak|peak|shoulder)\b")
AFTER_METER = re.compile(rf"{PERIOD.pattern}$")
ZERO = r"^\s*0*[.,]?0+\s*$"


def without_period(meter: str) -> str:
    """“1001 - Off-Peak” and “1001 - Peak” are one meter."""
    bare = AFTER_METER.sub("", meter).rstrip(" -")
    return bare if bare[-1:].isdigit() else meter


def as_one(columns: list[Column]) -> Column | None:
    """The readings, if these columns are a rate's periods, with or without their total. Each row fills only one."""
    periods = [column for column in columns if PERIOD.search(column.said)]
    rest = [column for column in columns if column not in periods]
    if len(periods) < 2 or len({meaning_of(column.name) for column in periods}) > 1:
        return None
    if rest:
        return rest[0] if len(rest) == 1 and "total" in rest[0].said else None
    cells = pl.DataFrame({str(column.at): column.cells for column in periods})
    used = [pl.when(~pl.col(name).str.contains(ZERO)).then(name) for name in cells.columns]
    if cells.select((pl.sum_horizontal(cell.is_not_null() for cell in used) > 1).any()).item():
        return None
    # Where the idle periods are written as zeros, a blank among them is a missing reading.
    full = cells.select(pl.all_horizontal(pl.all().is_not_null())).to_series()
    zero = pl.when(full | (full.sum() * 2 < len(full))).then(pl.coalesce(cells.columns))
    merged = cells.select(pl.coalesce(*used, zero)).to_series()
    return Column(periods[0].at, " + ".join(column.name for column in periods), merged)
