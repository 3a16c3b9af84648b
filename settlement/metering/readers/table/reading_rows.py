"""The layout with one reading a row."""

import re
from dataclasses import replace

import polars as pl

from settlement.metering.readers import numbers
from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import EXPORT, GAS, Meaning, meaning_of
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.readings import Readings
from settlement.metering.readers.table import keys, names, values, when
from settlement.metering.readers.table.cells import Kind
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.sections import Table
from settlement.metering.readers.timing import placing
from settlement.metering.readers.timing.lengths import ASK_FOR_INTERVALS, not_interval_data
from settlement.metering.readers.timing.zones import DAY, HOUR, StatedClock, clock_stated

DAY_OF, SECOND = pl.col("day"), pl.col("second")
MARKED_MISSING = r"(?i)^\W*(missing|no ?data|no ?read(ing)?|invalid|not available|unavailable)\b"
MARKED_ESTIMATED = r"(?i)^\s*(e|est)\s*$|estimated"


def _no_times(stamp: when.Stamp, job: Job) -> Unreadable:
    try:
        days = when.days_of(stamp, job)["day"].drop_nulls()
    except Unreadable:
        return NotIntervalData(
            f"The file has dates but no times of day, so it is not interval data. {ASK_FOR_INTERVALS}"
        )
    steps = days.unique().sort().diff().drop_nulls().sort()
    if steps.is_empty() or len(days) > 20 * len(steps) + 20:
        return NotIntervalData(
            f"The file has dates but no times of day, so it is not interval data. {ASK_FOR_INTERVALS}"
        )
    return not_interval_data(len(days), steps[len(steps) // 2])


def _with_end(start: pl.DataFrame, end: pl.DataFrame, shares_date: bool) -> pl.DataFrame:
    stamp = start["day"] + start["second"]
    until = end["day"].fill_null(start["day"]) + end["second"]
    if "offset" in start.columns and "offset" in end.columns:
        until += (start["offset"] - end["offset"]).fill_null(0)
    # An end at midnight often carries the date of the day that it ends.
    span = pl.col("end") - pl.col("stamp")
    frame = start.with_columns(stamp=stamp, end=until)
    frame = frame.with_columns(pl.col("end") + (span < -2 * HOUR).cast(pl.Int64) * DAY)
    if shares_date and (frame["end"] == frame["stamp"]).all() and not (frame["second"] != 0).any():
        return frame.with_columns(pl.col("end") + DAY)
    return frame


def _times(
    table: Table, columns: list[Column], job: Job
) -> tuple[pl.DataFrame, placing.Stamps, set[Column], list[Column]]:
    """The frame that `placing` takes, what is known of its stamps, all columns about time, and those read."""
    dated, used = when.date_columns(columns, bool(table.header))
    stamps = when.timed_stamps(dated, columns)
    notes = table.sections[0].notes
    numbered = None
    if not stamps or all(stamp.date.variety * 12 < len(stamp.date.sample) and not stamp.time for stamp in stamps):
        numbered = when.numbered_times([column for column in columns if column not in used], job)
    if numbered:
        frame, side, read = numbered
        frame = frame.with_columns(when.days_of(dated[0], job)["day"])
        frame = frame.with_columns(stamp=DAY_OF + SECOND)
        certain, read = "seconds" in frame.columns, [dated[0].date, *read]
        frame = frame if certain else frame.drop("day")
    elif stamps:
        first, last = when.start_and_end(stamps)
        found = when.moments(first, job) + (when.moments(last, job) if last else [])
        read = [column for stamp in (first, last) if stamp for column in (stamp.date, stamp.time) if column]
        used |= {stamp.time for stamp in stamps if stamp.time}
        side, certain = first.side, len(found) > 1
        if certain:
            frame, side = _with_end(found[0], found[1], bool(first.time)), "start"
        else:
            frame = found[0].with_columns(stamp=DAY_OF + SECOND)
            latest = frame["second"].max()
            if side is None and isinstance(latest, int) and latest >= DAY:
                side = "end"
            elif side is None and len(sides := {stamp.side for stamp in stamps} - {None}) == 1:
                side = sides.pop()
        frame = frame if not certain and (frame["second"] > DAY).any() else frame.drop("day")
    else:
        raise _no_times(dated[0], job)
    used |= set(read)
    clock = clock_stated(" ".join(column.name for column in read))
    for column in (column for column in columns if column not in used):
        if names.DAYLIGHT.search(column.said) and column.variety < 4:
            frame, offsets = (
                frame.with_columns(flag=column.cells),
                when.stated_offsets(column) if column.kind is Kind.TEXT else None,
            )
        elif names.ZONE.search(column.said) or (column.mostly("[ECMP][SD]T") and column.sample):
            offsets = when.stated_offsets(column)
            clock = (
                clock_stated(f"zone {column.sample[0]}")
                if offsets is None and column.sample and clock == StatedClock()
                else clock
            )
        elif names.DURATION.search(column.said) and (lengths := when.stated_lengths(column)) is not None:
            frame, offsets = (
                frame if {"end", "seconds"} & set(frame.columns) else frame.with_columns(seconds=lengths),
                None,
            )
        else:
            continue
        used.add(column)
        if offsets is not None and "offset" not in frame.columns and clock.offset is None:
            frame = frame.with_columns(offset=offsets)
    clock = (
        notes.clock if clock == StatedClock() else clock._replace(standard=max(clock.standard, notes.clock.standard))
    )
    if "end" in frame.columns:
        frame = placing.lengths_from_ends(frame, clock.zone or job.zone)
        if not (frame["seconds"] > 0).any():
            frame, side, certain = frame.drop("seconds"), None, False
    return frame.drop("second"), placing.Stamps(side or notes.side, certain, clock), used, read


def _misaligned(table: Table, columns: list[Column]) -> pl.Series | None:
    """Rows with numbers past the header's end, as when 1,234.5 is written without quotes."""
    beyond = (
        columns[len(table.header) :]
        if table.header
        else [
            c
            for c in columns
            if c.cells.null_count() * 2 > len(c.cells)
            and c.at == len(columns) - 1
            and c.at > 1
            and columns[c.at - 1].kind is Kind.NUMBER
        ]
    )
    if not beyond or table.grid.separator != ",":
        return None
    first = beyond[0].cells
    stray = first.str.contains(r"^\d[\d.]*\s*$").fill_null(False)
    if first.null_count() * 2 > len(first) and len(table.header) > 2:
        stray = first.str.contains(r"\S").fill_null(False) & (columns[len(table.header) - 1].kind is not Kind.BLANK)
    if stray.sum() * 2 > len(stray):
        raise Unreadable(
            "Most rows have more numbers than the header has columns. If the numbers contain commas, save the file "
            "with them in quotes, or with semicolons between columns."
        )
    return stray


def read(table: Table, rows: pl.DataFrame, columns: list[Column], job: Job) -> list[Readings]:
    misaligned = _misaligned(table, columns)
    if misaligned is not None and misaligned.any():
        columns = columns[: len(table.header) or -1]
    frame, stamps, used, read_from = _times(table, columns, job)
    owners = keys.owner_columns([column for column in columns if column not in used], read_from[0].at)
    spare = [column for column in columns if column not in used and column not in owners.used]
    chosen = values.value_columns(columns, spare, job)
    job.understand(
        "Layout", "One reading a row" if len(chosen) == 1 else "One row for each time, with a column for each meter"
    )
    for column in dict.fromkeys(read_from):
        job.understand("Time columns", column.title)
    frame = frame.with_columns(rows["line"])
    if misaligned is not None:
        frame = frame.with_columns(misaligned=misaligned)
    marks = [c.cells for c in spare if c.kind is Kind.TEXT and names.QUALITY.search(c.said)] if len(chosen) == 1 else []
    frame = frame.with_columns(
        (
            mark.str.contains(pattern).alias(f"{name}{at}")
            for at, mark in enumerate(marks)
            for name, pattern in (("missing", MARKED_MISSING), ("estimated", MARKED_ESTIMATED))
        )
    )
    # "Energy received time period" says what the column beside it holds.
    beside = meaning_of(read_from[0].name).other
    beside_meaning = (
        Meaning(other=beside) if beside in (EXPORT, GAS) and re.search("energy|gas", read_from[0].said) else Meaning()
    )

    readings, parts = Readings(frame, []), []
    for column, meaning in chosen:
        job.understand("Readings", column.title)
        key, channels = keys.channels_of(
            table, rows["section"], owners, frame["stamp"], column.name, meaning | beside_meaning, job
        )
        if len(chosen) > 1:
            channels = [replace(channel, meter=values.meter_of(column), label=channel.meter) for channel in channels]
        value, unreadable = numbers.parse(column.cells, table.grid.separator, job, values.unit_in_cells(column))
        parts.append(frame.with_columns(key=key + len(readings.channels), value=value, unreadable=unreadable))
        readings.channels += channels
    readings.frame = pl.concat(parts)
    readings.report(readings.frame.filter("unreadable"), "Left out {} whose value is not a number")
    if misaligned is not None:
        readings.leave_out(pl.col("misaligned"), "in a row with more cells than the others")
    if marks:
        readings.leave_out(pl.any_horizontal(pl.col(r"^missing\d+$")), "that the file marks as missing or invalid")
        estimated = pl.any_horizontal(pl.col(r"^estimated\d+$")) & pl.col("value").is_not_null()
        readings.report(readings.frame.filter(estimated), "The file marks {} as estimated")
    readings.frame = readings.frame.drop("unreadable")
    placing.place(readings, stamps, job)
    return [readings]
