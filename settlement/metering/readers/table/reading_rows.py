"""The layout with one reading a row, or one row for each time with a column for each meter."""

import re
from dataclasses import replace

import polars as pl

from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import EXPORT, GAS, Meaning, meaning_of
from settlement.metering.readers.model import Unreadable
from settlement.metering.readers.readings import Readings
from settlement.metering.readers.table import flags, keys, values
from settlement.metering.readers.table.cells import Kind
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.row_times import row_times
from settlement.metering.readers.table.sections import Table
from settlement.metering.readers.timing import placing


def _overflow(table: Table, columns: list[Column], job: Job) -> tuple[list[Column], pl.Series | None]:
    """The true columns, and the rows that spill past them, as when 1,234.5 is written without quotes."""
    last = columns[-1].cells
    is_rare = len(columns) > 2 and columns[-2].kind is Kind.NUMBER and last.null_count() * 2 > len(last)
    width = len(table.header) or len(columns) - is_rare
    if width >= len(columns) or table.grid.separator != ",":
        return columns, None
    beyond = columns[width].cells
    # A text that spills is a remark, unless it was pushed out of a last column of text.
    pushed = columns[width - 1].kind is Kind.TEXT and beyond.null_count() * 2 > len(beyond)
    spilt = beyond.str.contains(r"\S" if pushed else r"^\$?\d[\d.]*\s*$").fill_null(False)
    if spilt.sum() * 2 > len(spilt):
        raise Unreadable(
            "Most rows have more numbers than the header has columns. If the numbers contain commas, save the file "
            "with them in quotes, or with semicolons between columns."
        )
    if table.header and columns[width].sample and beyond.null_count() * 2 < len(beyond):
        job.warn("The rows have more cells than the header has names. Check that the right column was read.")
    return (columns[:width], spilt) if spilt.any() else (columns, None)


def _beside(times: Column) -> Meaning:
    """A heading such as "Energy received time period" says what the column beside it holds."""
    other = meaning_of(times.name).other
    return Meaning(other=other if other in (EXPORT, GAS) and re.search("energy|gas", times.said) else "")


def read(table: Table, rows: pl.DataFrame, columns: list[Column], job: Job) -> Readings:
    columns, spilt = _overflow(table, columns, job)
    times = row_times(columns, table.sections[0].notes, job)
    flagging = flags.find([column for column in columns if column not in times.used], job)
    spare = [column for column in columns if column not in times.used and column not in flagging]
    owners = keys.owner_columns(spare, times.read[0].at)
    spare = [column for column in spare if column not in owners.used]
    chosen = values.value_columns(columns, spare, job)
    marks = flags.marks_of(flagging, [column for column in spare if column.kind is Kind.NUMBER])
    side_by_side = len(chosen) > 1
    job.understand("Layout", "One column for each meter" if side_by_side else "One reading a row")
    frame = times.frame.hstack([rows["line"]])
    readings, parts = Readings(frame, []), []
    for column, meaning in chosen:
        job.understand("Value column", column.title)
        meaning |= _beside(times.read[0])
        own = owners if side_by_side else owners.of_values(column, spare)
        key, channels = keys.channels_of(table, rows["section"], own, frame["stamp"], column.name, meaning, job)
        if side_by_side:
            channels = [replace(channel, meter=values.meter_of(column), label=channel.meter) for channel in channels]
        said = [mark for part in column.parts or [column] for mark in marks.get(part, ())]
        found = values.numbers_in(column, said, table.grid.separator, job)
        parts.append(frame.hstack([*found, (key + len(readings.channels)).alias("key")]))
        readings.channels += channels
    readings.frame = pl.concat(parts, how="diagonal")
    readings.report_unread()
    if spilt is not None:
        readings.blank_out(pl.concat([spilt] * len(parts)), "in a row with more cells than the others")
    placing.place(readings, times.stamps, job)
    return readings
