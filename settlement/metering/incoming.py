"""Readings on their way into the store: checked, packed, and taken a few meters at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import lru_cache
from hashlib import sha256
from typing import NamedTuple

from enrollment.core import formats
from enrollment.customers.models import Site
from enrollment.tariff.money import number
from enrollment.tariff.refusal import Refused
from settlement.metering.packed import BLANK, ESTIMATED, FLAGGED, PLAIN, VALUE_BYTES, Day, pack, unpack
from settlement.metering.readers.limits import FIRST_YEAR, LAST_YEAR
from settlement.metering.service import Source
from settlement.rules.load import MISSING, Load, quarter_kw, quarters_in

YEARS = range(FIRST_YEAR, LAST_YEAR + 1)
LARGEST_QUARTER = 25 * 10**11  # Milliwatt-hours: a demand of 10 GW, which no site reaches.
DAYS_AT_ONCE = 4000


class Incoming(NamedTuple):
    site: Site
    load: Callable[[], Load]
    minutes: int
    other_minutes: Mapping[date, int] = {}
    marks: Mapping[date, bytes] = {}
    source: Source = Source()


class Packed(NamedTuple):
    site: Site
    days: dict[date, Day]
    source: Source = Source()

    def digest(self, file_sha256: str) -> str:
        """The same file, read the same way, has the same digest. Readings sent without a file have none."""
        if not file_sha256:
            return ""
        digest = sha256(f"{file_sha256} {[day.toordinal() for day in self.days]}".encode())
        digest.update(b"".join(day.packed + day.marks for day in self.days.values()))
        return digest.hexdigest()


def marks_of(estimated: Mapping[date, int], flagged: Mapping[date, int]) -> dict[date, bytes]:
    """From the readers' form, which has one bit for each quarter hour."""

    def marks(day: date) -> Iterator[int]:
        guessed, bad = estimated.get(day, 0), flagged.get(day, 0)
        for position in range(quarters_in(day)):
            yield ESTIMATED if guessed >> position & 1 else FLAGGED if bad >> position & 1 else PLAIN

    return {day: bytes(marks(day)) for day in estimated.keys() | flagged.keys()}


def batches(meters: Iterable[Incoming]) -> Iterator[list[Packed]]:
    """Memory holds one batch, however many meters there are. A meter with only blanks is passed over."""
    batch, size = [], 0
    for meter in meters:
        if days := _packed(meter):
            batch.append(Packed(meter.site, days, meter.source))
            size += len(days)
        if size >= DAYS_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


@lru_cache(maxsize=8192)
def _blank_day(day: date) -> bytes:
    if day.year not in YEARS:
        raise Refused(f"A reading is dated {day.year}. Readings must be from {YEARS[0]} to {YEARS[-1]}.")
    return BLANK * quarters_in(day)


def _packed(meter: Incoming) -> dict[date, Day]:
    site, load, days = meter.site, meter.load(), {}
    for day in sorted(load.keys() | meter.marks.keys()):
        blank, marks = _blank_day(day), meter.marks.get(day, b"")
        try:
            packed = pack(load[day]) if day in load else blank
        except (OverflowError, TypeError) as error:
            raise Refused(f"A reading for {site} on {formats.day(day)} is too large, or not a whole number.") from error
        if len(packed) != len(blank):
            due, given = len(blank) // VALUE_BYTES, len(packed) // VALUE_BYTES
            raise Refused(f"{formats.day(day)} has {due} quarter hours, but {given} were given for {site}.")
        if marks:
            marks = _fitting(marks, packed)
        if marks or packed != blank:
            days[day] = Day(packed, meter.other_minutes.get(day, meter.minutes), marks)
    _refuse_impossible(site, days)
    return days


def _fitting(marks: bytes, packed: bytes) -> bytes:
    """Only a blank can be flagged, and only a value can have any other mark."""
    pairs = zip(unpack(packed), marks, strict=True)
    marks = bytes(mark if (value == MISSING) == (mark == FLAGGED) else PLAIN for value, mark in pairs)
    return marks if any(marks) else b""


def _refuse_impossible(site: Site, days: dict[date, Day]) -> None:
    # A value whose top three bytes are zero is small enough, which spares making integers of nearly all of them.
    joined = b"".join(day.packed for day in days.values())
    if all(joined[byte::VALUE_BYTES].count(0) == len(joined) // VALUE_BYTES for byte in (5, 6, 7)):
        return
    for day, given in days.items():
        largest = max(map(abs, set(unpack(given.packed)) - {MISSING}), default=0)
        if largest > LARGEST_QUARTER:
            demand = f"{number(quarter_kw(largest), 0)} kW"
            raise Refused(f"A reading for {site} on {formats.day(day)} means a demand of {demand}. Check the unit.")
