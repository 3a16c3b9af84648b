"""Numbers that stand in for a missing reading."""

from decimal import Decimal

import polars as pl

from settlement.metering.readers.job import listed
from settlement.metering.readers.readings import PLACES, VALUE, Readings

# A field full of nines, or the limit of an integer.
NINES = ["9" * whole + "." + "9" * part for whole in range(3, 11) for part in range(5)]
LIMITS = [str(2**bits - less) for bits in (15, 16, 31, 32) for less in (0, 1)] + ["4294967.295", "2147483.647"]
ONLY_NEGATIVE = ["1", "9", "99", "99.9", "99.99", "99.999", "888", "8888", "9998", "6999", "7999"]
WRITTEN = [*NINES, *LIMITS, *(f"-{text}" for text in (*NINES, *LIMITS, *ONLY_NEGATIVE))]
PLACEHOLDERS = pl.Series([int(Decimal(text).scaleb(PLACES)) for text in WRITTEN], dtype=pl.Int128).implode()
SMALLEST_HIGH = 999 * 10**PLACES


def strike_out(readings: Readings) -> None:
    """A number such as -999 or 65535 is a placeholder only where it lies outside the channel's other readings."""
    frame = readings.frame
    lowest, highest = frame["value"].min(), frame["value"].max()
    if not isinstance(lowest, int) or not isinstance(highest, int) or (lowest >= 0 and highest < SMALLEST_HIGH):
        return
    suspect = VALUE.is_in(PLACEHOLDERS)
    if not frame.select(suspect.any()).item():
        return
    size, repeats = VALUE.cast(pl.Float64) / 10.0**PLACES, pl.len().over("key", "value") > 2
    others = pl.when(~suspect).then(size)
    low, high = others.min().over("key").fill_null(0).clip(None, 0), others.max().over("key")
    below = pl.when(size > -10).then((low == 0) & repeats).otherwise((size < 2 * low) | ((size < low) & repeats))
    above = (size > 2 * high) | ((size > 1.1 * high) & repeats) | (high.is_null() & (size > 9000))
    faulty = frame.select(suspect & pl.when(size < 0).then(below).otherwise(above)).to_series()
    shown = listed(
        f"{Decimal(value).scaleb(-PLACES).normalize():f}" for value in frame["value"].filter(faulty).unique()
    )
    readings.strike(faulty, f"written as {shown}, a placeholder for a missing value")
