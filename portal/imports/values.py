"""Dates, times and amounts in a list's cells. What can be read two ways is refused."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import NamedTuple, TypeVar
from unicodedata import normalize

from enrollment.core.forms import YEARS
from enrollment.tariff.calendar import CENTRAL
from enrollment.tariff.refusal import Refused
from settlement.metering.readers.processor import load_polars

Value = TypeVar("Value")
SERIAL = re.compile(r"([3-7]\d{4}|0)([.,]\d{1,20})?")
SERIAL_ZERO, EPOCH = date(1899, 12, 30), date(1970, 1, 1)
AMOUNT = re.compile(r"\$? ?([0-9][0-9., ']{0,24}?|\.[0-9]{1,12}) ?\$? ?([^0-9.,].*)?")
HOURS = r"h((ou)?rs?)?"


class Stamp(NamedTuple):
    """What a cell says of a moment."""

    day: date | None
    seconds: int | None
    offset: int | None = None

    def on(self, day: date) -> datetime:
        """Central time, unless the cell named its zone."""
        wall = datetime.combine(self.day or day, time()) + timedelta(seconds=self.seconds or 0)
        if self.offset is not None:
            return wall.replace(tzinfo=timezone(timedelta(seconds=self.offset))).astimezone(UTC)
        first, second = (wall.replace(tzinfo=CENTRAL, fold=fold).astimezone(UTC) for fold in (0, 1))
        if first != second:
            raise Refused("The clocks change at this time. Add CDT or CST to it.")
        return first


def stamp(cell: str) -> Stamp:
    """A date, a time or both. The month comes before the day, as it does in the United States."""
    load_polars()
    from settlement.metering.readers.table.cells import clean, midnights, split_stamp, time_of_day

    if SERIAL.fullmatch(cell):
        days, part = divmod(Decimal(cell.replace(",", ".")), 1)
        found = SERIAL_ZERO + timedelta(int(days)) if days else None
        return Stamp(found, round(part * 1440) * 60 if part or not days else None)
    cell = re.sub(r"(?i) ?\b(central( time)?|ct)$", "", clean(cell))
    written, clock = ("", cell) if re.fullmatch(r"[0-9]{2}|[0-9]{4}", cell) else split_stamp(cell)
    month_first, day_first, _ = midnights(written) if written else (None, None, None)
    if day_first and (not month_first or (day_first != month_first and "." in written)):
        raise Refused("The day seems to come before the month. Write dates as 2026-06-30.")
    found = EPOCH + timedelta(seconds=month_first) if month_first else None
    read = time_of_day(clock) if clock else None
    if (written and not (found and found.year in YEARS)) or (clock and not read) or not (written or clock):
        raise Refused("Write a date as 2026-06-30 or 6/30/2026, and a time as 14:00 or 2:00 PM.")
    return Stamp(found, *read) if read else Stamp(found, None)


def day(cell: str) -> date:
    if (found := stamp(cell).day) is None:
        raise Refused("Write a date as 2026-06-30 or 6/30/2026.")
    return found


def amount(cell: str, units: Mapping[str, int | Decimal], example: str) -> Decimal:
    """`units` maps a pattern for each unit to its size. The pattern that matches nothing is for a bare number."""
    if found := AMOUNT.fullmatch(normalize("NFKC", cell)):
        figure, unit = found[1].strip(), (found[2] or "").strip(" .")
        if re.fullmatch(r"[1-9][0-9]{0,2}([, '][0-9]{3})+(\.[0-9]*)?", figure):
            figure = re.sub("[, ']", "", figure)
        sizes = (size for pattern, size in units.items() if re.fullmatch(pattern, unit, re.IGNORECASE))
        if re.fullmatch(r"[0-9]{0,12}[.,]?[0-9]*", figure) and (size := next(sizes, None)):
            return Decimal(f"{(Decimal(figure.replace(',', '.')) * size).normalize():f}")
    raise Refused(f"Enter a number, such as {example}.")


def kilowatts(cell: str) -> Decimal:
    return amount(cell, {"(kw)?": 1, "mw": 1000}, "300 kW")


def one_of(meanings: Mapping[str, Value], hint: str) -> Callable[[str], Value]:
    """`meanings` maps a pattern to the value that it stands for."""

    def read(cell: str) -> Value:
        for pattern, value in meanings.items():
            if re.fullmatch(pattern, " ".join(re.split(r"[\s_-]+", cell)), re.IGNORECASE):
                return value
        raise Refused(f"Enter {hint}.")

    return read
