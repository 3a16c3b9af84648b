"""A case's readings, CBL and marginal costs, from a file or written inline."""

import csv
from codecs import BOM_UTF8
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from enrollment.tariff.calendar import HOUR, QUARTER, local_date, midnight
from enrollment.tariff.editions import either
from enrollment.tariff.money import rounded
from enrollment.tariff.refusal import Refused
from settlement.metering.readers import Options, Question, Series, Unreadable, read_one
from settlement.rules import fields as read
from settlement.rules.load import KWH_PER_MILLIWATT_HOUR, MISSING, Load, quarters_in, slot

Rows = Iterable[tuple[Any, str]]
MOST_ROWS = 500_000  # Fourteen years of quarter hours.
IMPORTER_KEYS = tuple(vars(Options()))


def _inline(section: read.Fields, key: str) -> Rows:
    return section.required(key, read.list_of(lambda row, where: (row, where), MOST_ROWS))


def _file_rows(path: Path) -> Rows:
    lines = enumerate(csv.reader(read.read_text(path).splitlines()), 1)
    filled = (([cell.strip() for cell in row], number) for number, row in lines if any(map(str.strip, row)))
    try:
        rows = [(row, f"{path.name} line {number}") for row, number in islice(filled, MOST_ROWS + 1)]
    except csv.Error as error:
        raise Refused(f"{path.name} is not a CSV file: {error}.") from error
    if len(rows) > MOST_ROWS:
        raise Refused(f"{path.name} may have {MOST_ROWS:,} rows.")
    return rows if rows and rows[0][0][0][:1].isdigit() else rows[1:]


def _series(rows: Rows, step: timedelta) -> dict[datetime, Decimal]:
    """A blank value is missing, never zero."""
    values: dict[datetime, Decimal] = {}
    for row, where in rows:
        if not isinstance(row, list | tuple) or len(row) != 2:
            raise read.refuse(where, "a start and a value", row)
        start = read.moment(row[0], f"The start in {where}")
        if (start - midnight(local_date(start))) % step:
            raise read.refuse(f"The start in {where}", "on the hour" if step == HOUR else "on a quarter hour", row[0])
        if row[1] not in (None, ""):
            value = read.signed(row[1], f"The value in {where}")
            if values.setdefault(start, value) != value:
                raise Refused(f"{where} gives a second, different value for {row[0]}.")
    return values


def hourly(section: read.Fields, file_key: str, inline_key: str, folder: Path) -> dict[datetime, Decimal]:
    if section.one_of(file_key, inline_key) == inline_key:
        return _series(_inline(section, inline_key), HOUR)
    return _series(_file_rows(folder / section.required(file_key, read.text)), HOUR)


def _as_load(readings: dict[datetime, Decimal]) -> Load:
    load: dict[date, list[int]] = {}
    for start, energy in readings.items():
        day, position = slot(start)
        if day not in load:
            load[day] = [MISSING] * quarters_in(day)
        load[day][position] = int(rounded(energy / KWH_PER_MILLIWATT_HOUR, places=0))
    return load


def _is_plain_series(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            header = file.readline(100)
    except OSError as error:
        raise Refused(f"Cannot read {path}: {error.strerror}.") from error
    return header.removeprefix(BOM_UTF8).strip().lower() in (b"start,kwh", b"")


def _answer(value: Any, where: str) -> str:
    return str(value) if type(value) is int else read.text(value, where)


def _imported(path: Path, options: Options) -> Series:
    try:
        return read_one(path, options)
    except Question as question:
        if question.option == "clock" and not options.clock:  # The format answers this one: Central time.
            return _imported(path, replace(options, clock="local"))
        answers = either(value for value, _ in question.choices[:10]) if question.choices else "the answer"
        raise Refused(f"{path.name}: {question} Set meter.{question.option} to {answers}.") from question
    except Unreadable as error:
        raise Refused(f"{path.name}: {error}") from error


def meter(section: read.Fields, folder: Path) -> tuple[Load, Sequence[str]]:
    """The readings, and the importer's warnings about them."""
    if section.one_of("file", "readings") == "readings":
        return _as_load(_series(_inline(section, "readings"), QUARTER)), ()
    path = folder / section.required("file", read.text)
    answers = {name: answer for name in IMPORTER_KEYS if (answer := section.optional(name, _answer))}
    if _is_plain_series(path) and answers.items() <= {"unit": "kWh", "column": "kwh"}.items():
        # The format fixes this form, so nothing is guessed: sparse rows are gaps, not coarser readings.
        return _as_load(_series(_file_rows(path), QUARTER)), ()
    imported = _imported(path, Options(**answers))
    return imported.load(), imported.warnings
