"""When each row's reading was taken, gathered from all the columns that say something about it."""

from dataclasses import dataclass, field, replace

import polars as pl

from settlement.metering.readers.frames import extremes, without
from settlement.metering.readers.job import Job
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.table import names, numbered, time_columns
from settlement.metering.readers.table.cells import Kind
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.notes import Notes
from settlement.metering.readers.table.time_columns import Stamp
from settlement.metering.readers.timing.lengths import ASK_FOR_INTERVALS, lengths_from_ends, not_interval_data
from settlement.metering.readers.timing.placing import Stamps
from settlement.metering.readers.timing.zones import DAY, HOUR, UNSTATED, clock_stated

MOMENT = pl.col("day") + pl.col("second")


@dataclass
class RowTimes:
    frame: pl.DataFrame  # as `timing.placing` takes it
    stamps: Stamps
    read: list[Column]
    used: set[Column] = field(default_factory=set)  # also those about time that were not needed


def _no_times(stamp: Stamp, job: Job) -> Unreadable:
    refusal = NotIntervalData(f"The file has dates but no times, so it is not interval data. {ASK_FOR_INTERVALS}")
    try:
        days = time_columns.days_of(stamp, job)["day"].drop_nulls()
    except Unreadable:
        return refusal
    steps = days.unique().sort().diff().drop_nulls().sort()
    if steps.is_empty() or len(days) > 20 * (len(steps) + 1):
        return refusal
    return not_interval_data(len(days), steps[len(steps) // 2])


def _from_numbers(day: Stamp, columns: list[Column], job: Job) -> RowTimes:
    found = numbered.times(columns, job)
    if found is None:
        raise _no_times(day, job)
    frame, side, read = found
    frame = frame.with_columns(time_columns.days_of(day, job)["day"]).with_columns(stamp=MOMENT)
    counted = "seconds" in frame.columns
    return RowTimes(frame if counted else frame.drop("day"), Stamps(side, certain=counted), [day.date, *read])


def _with_end(start: pl.DataFrame, end: pl.DataFrame) -> pl.DataFrame:
    until = end["day"].fill_null(start["day"]) + end["second"]
    if "offset" in start.columns and "offset" in end.columns:
        until += (start["offset"] - end["offset"]).fill_null(0)
    frame = start.with_columns(stamp=MOMENT, end=until).drop("day")
    # An end at midnight often carries the date of the day that it ends.
    wraps = pl.col("end") - pl.col("stamp") < -2 * HOUR
    return frame.with_columns(pl.col("end") + wraps.cast(pl.Int64) * DAY)


def _from_stamps(stamps: list[Stamp], job: Job) -> RowTimes:
    chosen = [stamp for stamp in time_columns.start_and_end(stamps) if stamp]
    start, *ends = (frame for stamp in chosen for frame in time_columns.moments(stamp, job))
    read = [column for stamp in chosen for column in (stamp.date, stamp.time) if column]
    used = {stamp.time for stamp in stamps if stamp.time}
    if ends and ((frame := _with_end(start, ends[0]))["end"] > frame["stamp"]).any():
        return RowTimes(frame, Stamps("start", certain=True), read, used)
    latest = extremes(start["second"])[1]
    sides = {stamp.side for stamp in stamps} - {None}
    side = chosen[0].side or ("end" if latest >= DAY else sides.pop() if len(sides) == 1 else None)
    frame = start.with_columns_seq(stamp=MOMENT)
    # Times that run past 24:00 count through a long day, as numbered intervals do.
    return RowTimes(frame if latest > DAY else without(frame, "day"), Stamps(side), read, used)


def _add_details(times: RowTimes, columns: list[Column], notes: Notes) -> None:
    """Take in the columns that give a daylight flag, a zone or a length, and what the notes say."""
    clock = clock_stated(" ".join(column.name for column in times.read))
    # Of two columns that say the same kind of thing, the fuller speaks for the readings.
    for column in sorted(columns, key=lambda column: -len(column.sample)):
        added = {}
        if names.DAYLIGHT.search(column.said) and column.variety < 4:
            offsets = time_columns.stated_offsets(column) if column.kind is Kind.TEXT else None
            added = {"flag": column.cells, "offset": offsets}
        elif column.sample and (names.ZONE.search(column.said) or column.mostly("[ECMP][SD]T")):
            added = {"offset": time_columns.stated_offsets(column)}
            if added["offset"] is None and clock == UNSTATED:
                clock = clock_stated(f"zone {column.sample[0]}")
        elif names.DURATION.search(column.said) and (lengths := time_columns.stated_lengths(column)) is not None:
            added = {"seconds": lengths}
        if added:
            times.used.add(column)
        for name, cells in added.items():
            if cells is not None and name not in times.frame.columns and (name != "offset" or clock.offset is None):
                times.frame = times.frame.with_columns(cells.alias(name))
    clock = notes.clock if clock == UNSTATED else clock._replace(standard=max(clock.standard, notes.clock.standard))
    times.stamps = replace(times.stamps, side=times.stamps.side or notes.side, clock=clock)


def row_times(columns: list[Column], notes: Notes, job: Job) -> RowTimes:
    dated, used = time_columns.date_columns(columns)
    stamps = time_columns.timed_stamps(dated, columns)
    spare = [column for column in columns if column not in used]
    times = _from_stamps(stamps, job) if stamps else _from_numbers(dated[0], spare, job)
    times.used |= {*used, *times.read}
    _add_details(times, [column for column in spare if column not in times.used], notes)
    if "end" in times.frame.columns:
        times.frame = lengths_from_ends(times.frame, times.stamps.clock.zone_or(job.zone))
    times.frame = without(times.frame, "second")
    for column in times.read:
        job.understand("Time columns", column.title)
    return times
