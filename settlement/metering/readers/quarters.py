"""Checked readings as the portal keeps them: whole milliwatt-hours for each quarter of each Central-time day."""

from array import array
from datetime import UTC, date, datetime
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from struct import Struct

import polars as pl

from settlement.metering.readers.readings import LENGTHS, SECONDS, START, VALUE, per_key
from settlement.rules.load import MISSING, quarters_in, slot

QUARTER = 900
ESTIMATED = pl.col("^estimated$")  # absent if no reading is


@lru_cache(maxsize=65_536)
def day_slot(second: int) -> tuple[date, int, int]:
    """The day, the position in it and its number of quarters."""
    day, position = slot(datetime.fromtimestamp(second, UTC))
    return day, position, quarters_in(day)


def _milliwatt_hours(kwh_per_value: list[Fraction], signed: bool) -> pl.Expr:
    """Rounded half away from zero."""
    scales = {scale: scale * 10**6 for scale in set(kwh_per_value)}
    if len(scales) == 1:
        times, divisor = (pl.lit(part, pl.Int128) for part in scales[kwh_per_value[0]].as_integer_ratio())
    else:
        times = per_key([scales[scale].numerator for scale in kwh_per_value], pl.Int128, "meter")
        divisor = per_key([scales[scale].denominator for scale in kwh_per_value], pl.Int128, "meter")
    if not signed:
        return ((VALUE * times + divisor // 2) // divisor).cast(pl.Int64)
    size = ((VALUE.abs() * times + divisor // 2) // divisor).cast(pl.Int64)
    return pl.when(VALUE < 0).then(-size).otherwise(size)


def _quarters_of(rows: pl.DataFrame) -> pl.DataFrame:
    touched = pl.int_ranges(START - START % QUARTER, START + SECONDS, QUARTER)
    return rows.filter(SECONDS.is_in(LENGTHS)).select("meter", start=touched).explode("start").drop_nulls()


def _by_day(quarters: pl.DataFrame) -> dict[int, dict[date, int]]:
    """For each meter and day, a bit for each of these quarter hours."""
    found: dict[int, dict[date, int]] = {}
    for meter, start in quarters.iter_rows():
        day, position, _ = day_slot(start)
        days = found.setdefault(meter, {})
        days[day] = days.get(day, 0) | 1 << position
    return found


def _by_quarter(frame: pl.DataFrame, kwh_per_value: list[Fraction]) -> pl.DataFrame:
    frame = frame.select_seq("meter", "start", "seconds", "value", ESTIMATED)
    if (frame["seconds"] < QUARTER).any():
        quarters = frame.group_by("meter", START - START % QUARTER, maintain_order=True)
        frame = quarters.agg(SECONDS.sum(), VALUE.sum(), ESTIMATED.any()).filter(SECONDS >= QUARTER)
    frame = frame.with_columns(value=_milliwatt_hours(kwh_per_value, signed=(frame["value"] < 0).any()))
    if (frame["seconds"] > QUARTER).any():
        parts, part = SECONDS // QUARTER, pl.col("part")
        frame = frame.with_columns(part=pl.int_ranges(0, parts)).explode("part")
        # The first quarters take the remainder, so that the four add up to the hour.
        frame = frame.with_columns(START + part * QUARTER, VALUE // parts + (part < VALUE % parts))
    return frame


def _as_array(values: pl.Series) -> "array[int]":
    """An array takes bytes far faster than it takes integers."""
    return array("q", Struct(f"{len(values)}q").pack(*values.to_list()))


class Quarters:
    """All meters' quarter hours in one column, which is cut into days only for the meter that is asked for."""

    def __init__(self, frame: pl.DataFrame, kwh_per_value: list[Fraction], struck: pl.DataFrame | None = None) -> None:
        frame = _by_quarter(frame, kwh_per_value)
        self.values = frame["value"]
        meters, starts = frame["meter"], frame["start"]
        breaks = (meters.slice(1) != meters.head(-1)) | (starts.slice(1) - starts.head(-1) != QUARTER)
        edges = [0, *(breaks.arg_true() + 1), frame.height] if frame.height else []
        # Each meter's unbroken stretches: first second, first row and number of rows.
        self.runs: dict[int, list[tuple[int, int, int]]] = {}
        for row, end in pairwise(edges):
            self.runs.setdefault(meters.item(row), []).append((starts.item(row), row, end - row))
        self.estimated: dict[int, dict[date, int]] = {}
        self.flagged: dict[int, dict[date, int]] = {}
        if "estimated" in frame.columns:
            self.estimated = _by_day(_quarters_of(frame.filter("estimated").with_columns(seconds=QUARTER)))
        if struck is not None:
            self.flagged = _by_day(_quarters_of(struck).join(frame, on=["meter", "start"], how="anti"))

    def load(self, meter: int) -> dict[date, "array[int]"]:
        days: dict[date, array[int]] = {}
        for start, row, count in self.runs.get(meter, ()):
            values, done = _as_array(self.values.slice(row, count)), 0
            while done < count:
                day, position, length = day_slot(start + done * QUARTER)
                piece = values[done : done + length - position]
                if len(piece) == length:
                    days[day] = piece
                else:
                    days.setdefault(day, array("q", [MISSING]) * length)[position : position + len(piece)] = piece
                done += len(piece)
        return days
