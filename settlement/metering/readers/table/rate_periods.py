"""One meter's readings, split by the periods of a time-of-use rate."""

import re

import polars as pl

from settlement.metering.readers.meaning import meaning_of
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.dates import as_floats

PERIOD = re.compile(r"(?i)\b(?:(?:super[ -]?)?(?:on|off|mid|part|partial)[ -]?peak|peak|shoulder)\b")
AFTER_METER = re.compile(rf"{PERIOD.pattern}$")
# These name a period only in a heading, and only if the numbers bear it out.
NUMBERED_PERIOD = re.compile(r"\b((t|tariff?|tarief|rate|tou|tier|period) ?[1-6a-e]|[hn]t|day|night|high|low)\b")


def without_period(meter: str) -> str:
    """“1001 - Off-Peak” and “1001 - Peak” are one meter."""
    bare = AFTER_METER.sub("", meter).rstrip(" -")
    return bare if bare[-1:].isdigit() else meter


def added(parts: list[Column]) -> Column:
    cells = pl.select(pl.coalesce(part.cells for part in parts)).to_series()
    return Column(parts[0].at, " + ".join(part.title for part in parts), cells, parts)


def as_one(columns: list[Column]) -> Column | None:
    """The readings, if these columns are a rate's periods, with or without their total. One is in use at a time."""
    periods = [column for column in columns if PERIOD.search(column.said) or NUMBERED_PERIOD.search(column.said)]
    rest = [column for column in columns if column not in periods]
    if len(periods) < 2 or len({meaning_of(column.name) for column in periods}) > 1:
        return None
    if rest:
        return rest[0] if len(rest) == 1 and "total" in rest[0].said else None
    numbers = pl.DataFrame({str(column.at): as_floats(column.cells) for column in periods})
    several = pl.sum_horizontal(pl.all() != 0) > 1
    # Running totals are all filled in, but only one moves, except in the interval in which the period changes.
    steps = numbers.select(pl.all().diff())
    are_totals = steps.select(
        (several.mean() < 0.15) & (pl.any_horizontal(pl.all() < 0).fill_null(False).mean() < 0.03)
    )
    return added(periods) if are_totals.item() or not numbers.select(several.any()).item() else None
