"""Checked readings as the portal keeps them: whole milliwatt-hours for each quarter of each Central-time day."""

from array import array
from datetime import UTC, date, datetime
from fractions import Fraction
from functools import cached_property, lru_cache

import polars as pl

from settlement.metering.readers.readings import per_key
from settlement.rules.load import MISSING, quarters_in, slot

QUARTER = 900
START, SECONDS, VALUE, METER = pl.col("start"), pl.col("seconds"), pl.col("value"), pl.col("meter")


@lru_cache(maxsize=65_536)
def day_slot(second: int) -> tuple[date, int, int]:
    """The day, the position in it and its number of quarters."""
    day, position = slot(datetime.fromtimestamp(second, UTC))
    return day, position, quarters_in(day)


class Quarters:
    """Converts all meters together, when the first is asked for."""

    def __init__(self, frame: pl.DataFrame, kwh_per_value: list[Fraction]) -> None:
        self.frame = frame.select("meter", "start", "seconds", "value")
        self.scales = [scale * 10**6 for scale in kwh_per_value]

    def _milliwatt_hours(self) -> pl.Expr:
        """Rounded half away from zero."""
        times, over = [scale.numerator for scale in self.scales], [scale.denominator for scale in self.scales]
        if len(set(self.scales)) == 1:
            scaled, divisor = VALUE * pl.lit(times[0], pl.Int128), pl.lit(over[0], pl.Int128)
        else:
            scaled, divisor = VALUE * per_key(times, pl.Int128, "meter"), per_key(over, pl.Int128, "meter")
        size = ((scaled.abs() + divisor // 2) // divisor).cast(pl.Int64)
        return pl.when(VALUE < 0).then(-size).otherwise(size)

    @cached_property
    def _quarters(self) -> pl.DataFrame:
        frame = self.frame
        if (frame["seconds"] < QUARTER).any():
            frame = frame.group_by("meter", START - START % QUARTER, maintain_order=True).agg(
                SECONDS.sum(), VALUE.sum()
            )
            frame = frame.filter(SECONDS >= QUARTER)
        frame = frame.with_columns(value=self._milliwatt_hours())
        if (frame["seconds"] > QUARTER).any():
            parts, part = SECONDS // QUARTER, pl.col("part")
            frame = frame.with_columns(part=pl.int_ranges(0, parts)).explode("part")
            # The first quarters take the remainder, so that the four add up to the hour.
            frame = frame.with_columns(START + part * QUARTER, VALUE // parts + (part < VALUE % parts))
        return frame

    @cached_property
    def _runs(self) -> dict[int, list[tuple[int, int, int]]]:
        """Each meter's unbroken stretches: first second, first row and number of rows."""
        breaks = ((METER.diff() != 0) | (START.diff() != QUARTER)).fill_null(True)
        firsts = self._quarters.select("meter", "start").with_row_index().filter(breaks)
        ends = [*firsts["index"].to_list()[1:], self._quarters.height]
        runs: dict[int, list[tuple[int, int, int]]] = {}
        for (row, meter, start), end in zip(firsts.iter_rows(), ends, strict=False):
            runs.setdefault(meter, []).append((start, row, end - row))
        return runs

    def load(self, meter: int) -> dict[date, "array[int]"]:
        days: dict[date, array[int]] = {}
        column = self._quarters["value"]
        for start, row, count in self._runs.get(meter, ()):
            values, done = array("q", column.slice(row, count).to_list()), 0
            while done < count:
                day, position, length = day_slot(start + done * QUARTER)
                piece = values[done : done + length - position]
                if len(piece) == length:
                    days[day] = piece
                else:
                    days.setdefault(day, array("q", [MISSING]) * length)[position : position + len(piece)] = piece
                done += len(piece)
        return days
