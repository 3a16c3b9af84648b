"""Which columns say when each row's reading was taken, and what they say."""

import re
from dataclasses import dataclass

import polars as pl

from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import names_readings
from settlement.metering.readers.model import NotIntervalData
from settlement.metering.readers.readings import LENGTHS
from settlement.metering.readers.table import dates, names
from settlement.metering.readers.table.cells import (
    SPACED_RANGE,
    TIGHT_RANGE,
    Kind,
    clean,
    number_as_date,
    split_stamp,
    time_of_day,
)
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.grid import distinct
from settlement.metering.readers.table.sections import NO_READINGS
from settlement.metering.readers.timing.zones import DAY, HOUR, clock_stated, offset_named


@dataclass
class Stamp:
    """A date column, with the column that gives the time of day if that is apart."""

    date: Column
    time: Column | None = None
    style: str | None = None  # see number_as_date

    @property
    def name(self) -> str:
        return f"{self.date.name} {self.time.name}" if self.time else self.date.name

    @property
    def side(self) -> str | None:
        return (self.time and names.side_of(self.time.said)) or names.side_of(self.date.said)

    @property
    def is_absolute(self) -> bool:
        clock = time_of_day(split_stamp((self.time or self.date).sample[0])[1])
        return (
            self.style == "epoch" or bool(clock and clock[1] is not None) or clock_stated(self.name).offset is not None
        )

    @property
    def has_time(self) -> bool:
        if self.time or self.style == "epoch":
            return True
        if self.style == "serial":
            return any(re.search(r"[.,]\d*[1-9]", cell) for cell in self.date.sample)
        return len({split_stamp(cell)[1] for cell in self.date.sample}) > 1 or self._is_lone_time

    @property
    def _is_lone_time(self) -> bool:
        clock = time_of_day(split_stamp(self.date.sample[0])[1])
        return bool(clock and (clock[0] or clock[1] is not None or self.date.variety == 1))


def _number_style(column: Column) -> str | None:
    if column.kind is not Kind.NUMBER or names_readings(column.name) or names.meter_rank(column.said) is not None:
        return None
    styles = [number_as_date(cell) for cell in column.sample]
    style = max(("digits", "epoch", "serial"), key=styles.count)
    if style == "digits" and column.mostly(r"\d{5,6}") and not column.name:
        return None
    if style == "serial" and styles.count("digits") and not styles.count(None):
        style = "digits"
    if sum(map(bool, styles)) < 0.8 * len(styles):
        return None
    evident = column.variety > 1 and (style == "epoch" or column.at == 0) and not (column.name and style == "serial")
    whole_minutes = style != "epoch" or column.mostly(r"\d*0([.,]0*)?")
    return style if names.TIME.search(column.said) or (evident and whole_minutes) else None


def _from_parts(columns: list[Column]) -> tuple[Column, list[Column]] | None:
    """One date column made from Year, Month and Day."""
    patterns = ("year|yr|yyyy", "month|mon?|mm", "day|dy|dd|day of month")
    parts = [next((c for c in columns if re.fullmatch(pattern, c.said)), None) for pattern in patterns]
    found = [part for part in parts if part]
    if len(found) < 3:
        return None
    year, month, day = (part.cells.str.strip_chars().str.strip_suffix(".0") for part in found)
    return Column(found[0].at, "date", year + "-" + month + "-" + day), found


def date_columns(columns: list[Column]) -> tuple[list[Stamp], set[Column]]:
    """The columns that date the readings, and all those that hold dates of any sort."""
    found = [Stamp(column) for column in columns if column.kind in (Kind.DATE, Kind.STAMP)]
    found += [
        Stamp(column, style=style)
        for column in columns[:12]
        if (not found or names.TIME.search(column.said)) and (style := _number_style(column))
    ]
    used = {stamp.date for stamp in found}
    if not found and (built := _from_parts(columns)):
        found, used = [Stamp(built[0])], set(built[1])
    if not found:
        raise NotIntervalData(NO_READINGS)
    return [stamp for stamp in found if not names.BOOKKEEPING.search(stamp.date.said)] or found, used


def _is_time(column: Column) -> bool:
    if names.DURATION.search(column.said) and column.variety == 1:
        return False
    if column.kind is Kind.TIME:
        return not names.ZONE.search(column.said) and not re.search(r"peak|max", column.said)
    if column.kind is not Kind.NUMBER or not names.TIME.search(column.said) or names_readings(column.name):
        return False
    if re.search(r"\byear\b", column.said):
        return False
    clock_like = column.mostly(r"([01]?\d|2[0-4])?[0-5]?[059]") and any(len(c) > 2 for c in column.sample)
    hundreds = clock_like and (column.mostly(r"\d*[05]") or column.mostly(r"\d*59"))
    return hundreds or (column.mostly(r"[01]|0?[.,]\d+|[01][.,]0+") and column.variety > 2 and "time" in column.said)


def timed_stamps(dated: list[Stamp], columns: list[Column]) -> list[Stamp]:
    """Each time column joined to its date, and each column that has both."""
    whole = [stamp for stamp in dated if stamp.has_time]
    days = [stamp for stamp in dated if not stamp.has_time] or [s for s in dated if s.date.variety < 12] or dated
    taken = {stamp.date for stamp in dated}
    joined = []
    for time in (
        column
        for column in columns
        if column not in taken and _is_time(column) and not (whole and column.kind is Kind.NUMBER)
    ):
        side = names.side_of(time.said)
        day = min(days, key=lambda s: (s.side != side, s.side == "end", s.date.at > time.at, abs(s.date.at - time.at)))
        joined.append(Stamp(day.date, time, day.style))
    return whole + joined


def start_and_end(stamps: list[Stamp]) -> tuple[Stamp, Stamp | None]:
    """The best stamp, and the end that goes with it if it is a start."""
    most = max((stamp.time or stamp.date).variety for stamp in stamps)
    stamps = [stamp for stamp in stamps if (stamp.time or stamp.date).variety * 4 >= most]
    best = min(stamps, key=lambda stamp: (not stamp.is_absolute, stamp.side != "start", stamp.side is None))
    alike = [stamp for stamp in stamps if stamp is not best and stamp.is_absolute == best.is_absolute]

    def differs(stamp: Stamp) -> bool:
        return stamp.style == best.style and (stamp.time or stamp.date).sample != (best.time or best.date).sample

    unnamed = [stamp for stamp in alike if stamp.side is None and differs(stamp)]
    if best.side == "end":
        return (unnamed[0], best) if unnamed else (best, None)
    ends = [stamp for stamp in alike if stamp.side == "end"]
    return best, ends[0] if ends else unnamed[0] if unnamed and not best.name.strip() else None


def _range_pattern(column: Column) -> str | None:
    if column.mostly(rf"(?i).*{SPACED_RANGE[4:]}.*"):
        return SPACED_RANGE
    # After a hyphen, an offset from UTC takes two values at most, and the end of a range takes many.
    tails = {cell[found.start(2) :] for cell in column.sample if (found := re.search(TIGHT_RANGE, cell))}
    return TIGHT_RANGE if len(tails) > 2 else None


def _halves(column: Column) -> list[pl.Series]:
    """The column, or its starts and its ends if it holds ranges."""
    if column.kind is Kind.NUMBER or not (pattern := _range_pattern(column)):
        return [column.cells]
    return column.cells.str.replace(pattern, "${1}\x1f${2}").str.splitn("\x1f", 2).struct.unnest().get_columns()


def _times(texts: pl.Series, column: Column, job: Job) -> pl.DataFrame:
    if column.kind is Kind.NUMBER and any(re.search(r"[.,]\d*[1-9]", cell) for cell in column.sample):
        second = (dates.as_floats(texts) * 1440).round().cast(pl.Int32, strict=False).clip(-1, 9999) * 60
        return pl.select(second=pl.when(second.is_between(0, DAY)).then(second))
    values, places = distinct(texts)
    cells = [clean(value) for value in values]
    if column.kind is Kind.NUMBER:
        cells = [cell and cell.removesuffix(".0").zfill(4) for cell in cells]
    clocks = [time_of_day(cell) or time_of_day(split_stamp(cell)[1]) or (None, None) for cell in cells]
    frame = pl.DataFrame(clocks, schema={"second": pl.Int32, "offset": pl.Int32}, orient="row")
    return (frame if frame["offset"].count() else frame.drop("offset"))[places]


def days_of(stamp: Stamp, job: Job, texts: pl.Series | None = None) -> pl.DataFrame:
    texts = stamp.date.cells if texts is None else texts
    if stamp.style in ("epoch", "serial"):
        return dates.counted_from_origin(texts, stamp.style)
    return dates.written(texts, stamp.date.name, job)


def moments(stamp: Stamp, job: Job) -> list[pl.DataFrame]:
    """`day`, `second` and perhaps `offset` for each row: once, or twice if the cells are ranges."""
    if stamp.time is None:
        return [days_of(stamp, job, texts) for texts in _halves(stamp.date)]
    # A date may be written only on its day's first row.
    cells = stamp.date.cells
    day = days_of(stamp, job, cells.forward_fill() if cells.null_count() * 2 > len(cells) else cells)["day"]
    return [_times(texts, stamp.time, job).with_columns(day) for texts in _halves(stamp.time)]


def stated_lengths(column: Column) -> pl.Series | None:
    """Seconds from a column of 15, 900, 0.25, 00:15, PT15M or "15 min"."""

    def length(text: str) -> int | None:
        if ":" in text:
            return (time_of_day(text) or (None,))[0]
        found = re.fullmatch(r"(?i)(?:pt)?(\d{1,7}(?:\.\d+)?) ?-?([a-z]*)", text)
        if not found:
            return None
        number = float(found[1])
        unit = found[2][:1].lower() or next((word[0] for word in ("sec", "min", "hour") if word in column.said), "")
        return round(number * {"s": 1, "m": 60, "h": HOUR}.get(unit, HOUR if number < 1 else 60 if number <= 60 else 1))

    if not column.sample or length(column.sample[0]) not in LENGTHS or column.sample[0] == "1" or column.variety > 3:
        return None
    values, places = distinct(column.cells)
    return pl.Series([length(clean(value)) for value in values], dtype=pl.Int32, strict=False).gather(places)


def stated_offsets(column: Column) -> pl.Series | None:
    """Seconds east of UTC from a column of CDT, -05:00, -5 or -300."""

    def offset(text: str) -> int | None:
        if re.fullmatch(r"-?\d{3}", text) and int(text) % 60 == 0 and abs(int(text)) != 600:
            return int(text) * 60
        return 0 if text == "0" else offset_named(text.removesuffix(".0"))

    if not column.sample or any(offset(cell) is None for cell in column.sample):
        return None
    if column.variety == 1 and column.sample[0].upper().endswith("ST"):
        # A zone's name on every row, summer included, does not say which clock is meant.
        return None
    values, places = distinct(column.cells)
    return pl.Series([offset(clean(value)) for value in values], dtype=pl.Int32).gather(places)
