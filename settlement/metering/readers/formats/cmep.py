"""CMEP, the California Metering Exchange Protocol, which meter-data systems export. MEPMD01 is its interval record."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from settlement.metering.readers import meaning
from settlement.metering.readers.archives import Document
from settlement.metering.readers.job import Job
from settlement.metering.readers.limits import MAX_CELLS, MAX_CHANNELS, check_shape
from settlement.metering.readers.meaning import Meaning, meaning_of
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.numbers import exact
from settlement.metering.readers.quality import explained
from settlement.metering.readers.readings import SECONDS, STAMP, VALUE, Channel, Readings, on_lines
from settlement.metering.readers.text import opening, to_utf8
from settlement.metering.readers.timing import placing
from settlement.metering.readers.timing.lengths import ASK_FOR_INTERVALS
from settlement.metering.readers.timing.zones import DAY, FIRST_SECOND, HOUR, LAST_SECOND, StatedClock
from settlement.metering.readers.units import unit_named

RECORD = re.compile(r'(?m)^"?MEP[A-Z]{2}\d\d"? *([,;\t|])')
UNITS = re.compile(r"(?P<flow>[GNS]?)(?P<unit>[KM]?WH?)(?P<register>REG)?")
COMMODITIES = {"E": "", "": "", "G": meaning.GAS, "W": meaning.WATER, "S": meaning.WATER}
FLAGS = {"E": "estimated", "A": "adjusted", "R": "raw", "N": "no value"}


class Head(NamedTuple):
    """A record's fields before its readings."""

    kind: str
    version: str
    sender: str
    senders_customer: str
    receiver: str
    receivers_customer: str
    created: str
    meter: str
    purpose: str
    commodity: str
    units: str
    constant: str
    interval: str
    promised: str


def recognises(data: bytes) -> bool:
    return bool(RECORD.search(opening(data)))


def _channel(head: Head, source: str) -> Channel:
    units, warnings = head.units.upper(), []
    if found := UNITS.fullmatch(units):
        flow, unit = found["flow"], unit_named(found["unit"])
        said = Meaning(unit, meaning.EXPORT if flow == "G" else "", flow == "N", 3 * bool(found["register"]))
        if flow == "S":
            warnings.append(f"{units} is a sum, which may include energy sent to the grid.")
        if unit and unit.is_power:
            warnings.append(f"{units} in CMEP is usually each interval's peak, but was taken as its average demand.")
    else:
        said = meaning_of(units.removesuffix("REG"))
        said = replace(said, other=said.other or ("" if said.unit else meaning.OTHER), dial=3 * units.endswith("REG"))
    said = replace(said, other=COMMODITIES.get(head.commodity.upper(), meaning.OTHER) or said.other)
    account = head.receivers_customer or head.senders_customer
    times = Fraction(head.constant or 1)
    return Channel(head.meter or account, said, source, units, account, warnings=warnings, multiplier=times)


def _seconds(interval: str) -> int | None:
    """From MMDDHHMM."""
    months, days, hours, minutes = (int(interval.zfill(8)[at : at + 2]) for at in range(0, 8, 2))
    return (months * 30 + days) * DAY + hours * HOUR + minutes * 60 if interval else None


def _is_sound(head: Head) -> bool:
    constant = re.fullmatch(r"(?=.*[1-9])\d{0,9}(\.\d{0,6}0*)?|", head.constant, re.ASCII)
    return bool(constant and re.fullmatch(r"\d{0,8}", head.interval, re.ASCII) and not head.units.isdigit())


def _records(document: Document, job: Job) -> Iterator[tuple[int, Head, list[str]]]:
    data, width, passed_over = to_utf8(document.data), len(Head._fields), []
    # A spreadsheet may have saved it with another separator.
    separator = RECORD.findall(opening(document.data))[0]
    check_shape(data.count(separator.encode()) // 3, 3, MAX_CELLS)
    for line, text in enumerate(data.decode().split("\n"), 1):
        try:
            fields = [
                field.strip().removesuffix(".0")
                for field in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
            ]
        except csv.Error:
            fields = [text]
        if len(fields) > width and fields[0].upper() == "MEPMD01" and _is_sound(head := Head(*fields[:width])):
            yield line, head, fields[width:]
        elif any(fields):
            passed_over.append(line)
    if passed_over:
        where = on_lines(passed_over, len(passed_over), document.name)
        job.warn(f"Passed over {where}, where there is no sound MEPMD01 record of interval readings.")


def _with_stamps(frame: pl.DataFrame) -> pl.DataFrame:
    """A blank stamp is the last that was written, plus an interval for each reading since."""
    text = pl.col("when")
    day = text.str.head(8).str.to_date("%Y%m%d", strict=False).cast(pl.Int64) * DAY
    hour, minute = (text.str.slice(at, 2).cast(pl.Int64, strict=False) for at in (8, 10))
    sound = text.str.contains(r"^\d{8}(([01]\d|2[0-3])[0-5]\d|2400)(00)?$")
    written = pl.when(sound).then(day + hour * HOUR + minute * 60)
    since = (pl.int_range(pl.len()).over("key", "stretch") * SECONDS).fill_null(0)
    frame = frame.with_columns(stretch=(text != "").cum_sum().over("key"), stamp=written)
    frame = frame.with_columns(STAMP.first().over("key", "stretch") + since)
    return frame.with_columns(pl.when(STAMP.is_between(FIRST_SECOND, LAST_SECOND)).then(STAMP))


def read(document: Document, job: Job) -> list[Readings]:
    keys: dict[tuple[str, ...], int] = {}
    channels: list[Channel] = []
    records = []
    for line, head, rest in _records(document, job):
        job.recognise("cmep", head.sender)
        identity = (head.meter or head.receivers_customer or head.senders_customer, head.commodity, head.units)
        if (key := keys.setdefault((*identity, head.constant), len(keys))) == len(channels):
            channels.append(_channel(head, document.name))
        if key >= MAX_CHANNELS:
            raise Unreadable(f"The file has too many meters and channels: the limit is {MAX_CHANNELS:,}.")
        # What is left after the last whole reading is a checksum, or the end of a record that stops early.
        if end := len(rest) // 3 * 3:
            seconds = _seconds(head.interval) or (None if end > 3 else 0)
            records.append((key, line, seconds, rest[:end:3], rest[1:end:3], rest[2:end:3]))
    if not records:
        raise NotIntervalData(f"The CMEP file has no sound MEPMD01 record of interval readings. {ASK_FOR_INTERVALS}")
    job.understand("Format", "CMEP")
    lists = dict.fromkeys(("when", "flag", "text"), pl.List(pl.String))
    schema = pl.Schema({"key": pl.UInt32(), "line": pl.UInt32(), "seconds": pl.Int32(), **lists})
    frame = pl.DataFrame(records, schema=schema, orient="row").explode(*lists)
    # A flag may carry a status number, as in R0 and N32.
    letters = pl.col("flag").str.to_uppercase().str.replace(r"^([A-Z]?)[\d ]*$|^([A-Z]) [\dA-F ]*$", "$1$2")
    marks = letters.replace({letter: explained(letter, FLAGS) for letter in FLAGS})
    frame = _with_stamps(frame).with_columns(value=exact(frame["text"]), mark=marks)
    unread = VALUE.is_null() & (pl.col("text") != "")
    readings = Readings(frame.select("key", "line", "seconds", "stamp", "value", "mark", unread=unread), channels)
    readings.report_unread()
    whole_days = ((STAMP - SECONDS).min() % DAY == 0) & (STAMP.max() % DAY == 0)
    if not job.options.clock and frame.select(whole_days).item():
        job.warn(
            "The times were read as UTC, as CMEP requires, but they run from midnight to midnight. If they are local "
            "times, say that the file's clock is local."
        )
    placing.place(readings, placing.Stamps("end", certain=True, clock=StatedClock(offset=0)), job)
    return [readings]
