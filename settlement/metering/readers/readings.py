"""What every format produces: rows of readings, each belonging to a channel."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import polars as pl

from enrollment.tariff.money import counted
from settlement.metering.readers.frames import without
from settlement.metering.readers.job import SHOWN, listed
from settlement.metering.readers.meaning import Meaning

PLACES = 15
LENGTHS = (60, 300, 900, 1800, 3600)
COLUMNS = {
    "key": pl.UInt32,  # the channel's place in the list
    "line": pl.UInt32,
    "start": pl.Int64,  # seconds since 1970, UTC
    "seconds": pl.Int32,
    "value": pl.Int128,  # the number in the file × 10^PLACES
}
KEY, METER, STAMP, START, SECONDS, VALUE = map(pl.col, ("key", "meter", "stamp", "start", "seconds", "value"))


@dataclass
class Channel:
    """One quantity measured by one meter, in one part of the file."""

    meter: str
    meaning: Meaning
    source: str = ""  # the file within a zip, or the sheet
    label: str = ""  # tells it from the meter's other channels
    account: str = ""
    dial_at_end: bool = False  # a running total would have been read at the end of its interval
    warnings: list[str] = field(default_factory=list)
    multiplier: Fraction = Fraction(1)


def on_lines(lines: Sequence[int], count: int, source: str) -> str:
    lines = sorted(set(lines))
    where = f"line{'s' * (len(lines) > 1)} {listed(lines[:SHOWN])}" + (" and others" if count > SHOWN else "")
    return f"{where} of {source}" if source else where


@dataclass
class Readings:
    """`frame` ends with COLUMNS, and with a `mark` if the file has any (see `quality`). Others may come and go."""

    frame: pl.DataFrame
    channels: list[Channel]
    struck: list[pl.DataFrame] = field(default_factory=list)  # the rows that the file itself says have no reading

    def report(self, rows: pl.DataFrame, finding: str) -> None:
        """Warn each channel about its share of these rows. `finding` has a {} for their number."""
        if rows.is_empty():
            return
        shares = rows.group_by("key").agg(pl.len(), pl.col("line").unique().sort().head(SHOWN + 1))
        for key, count, lines in shares.iter_rows():
            channel = self.channels[key]
            where = on_lines(lines, len(lines), channel.source)
            channel.warnings.append(f"{finding.replace('{}', counted(count, 'reading'), 1)} ({where}).")

    def report_unread(self) -> None:
        """Tell of the rows that are `unread`, and drop that column."""
        if self.frame["unread"].any():
            self.report(self.frame.filter("unread"), "Left out {} whose value is not a number")
        self.frame = without(self.frame, "unread")

    def leave_out(self, faulty: pl.Expr | pl.Series, reason: str) -> int:
        """Drop these rows and say so. Rows with no value were missing anyway, and go quietly."""
        mask = self.frame.select(faulty).to_series() if isinstance(faulty, pl.Expr) else faulty
        if not mask.any():
            return 0
        mask = mask.fill_null(False)
        lost = self.frame.filter(mask).drop_nulls("value")
        self.report(lost, f"Left out {{}} {reason}")
        self.frame = self.frame.filter(~mask)
        return lost.height

    def strike(self, faulty: pl.Expr | pl.Series, reason: str) -> None:
        """Like `leave_out`, but it is remembered that the file denies these readings, and is not just silent."""
        self.struck.append(self.frame.filter(faulty).select("key", "start", "seconds"))
        self.leave_out(faulty, reason)

    def blank_out(self, faulty: pl.Series, reason: str) -> None:
        """Like `leave_out`, but the rows stay as blanks, whose times still show how the file is laid out."""
        if faulty.any():
            self.report(self.frame.filter(faulty).drop_nulls("value"), f"Left out {{}} {reason}")
            self.frame = self.frame.with_columns(pl.when(~faulty.fill_null(False)).then("value").alias("value"))


def joined(parts: Sequence[Readings]) -> Readings:
    frames: list[pl.DataFrame] = []
    channels: list[Channel] = []
    for part in parts:
        frame = part.frame.select_seq(*(pl.col(name).cast(kind) for name, kind in COLUMNS.items()), pl.col("^mark$"))
        frames.append(frame.with_columns(pl.col("key") + len(channels)) if channels else frame)
        channels += part.channels
    return Readings(pl.concat(frames, how="diagonal"), channels)


def per_key(values: Sequence[object], kind: type[pl.DataType], key: str = "key") -> pl.Expr:
    """Each row's entry in a list that has one for every key."""
    return pl.lit(pl.Series(values, dtype=kind)).gather(pl.col(key))
