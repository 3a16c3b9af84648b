"""The Southwest Power Pool's day-ahead LMP file, as published."""

import csv
import io
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, getincrementaldecoder
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import chain
from typing import BinaryIO

from enrollment.tariff.calendar import HOUR, local, local_date
from enrollment.tariff.refusal import Refused
from settlement.rules.dynamic.hours import hours_of_day

LOAD_LOCATION = "OKGE_OKGE"
COLUMNS = ("GMTIntervalEnd", "Settlement Location", "LMP")
TIME_FORMATS = ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ")
NUMBER = re.compile(r"[-+]?([0-9]{1,6}(\.[0-9]{0,9})?|\.[0-9]{1,9})([eE][-+]?[0-9]{1,2})?")
HEADER_WITHIN = 20  # lines
YEARS = range(2000, 2200)
LONGEST_LINE = 100_000
MOST_BYTES = 2 * 10**9  # Two years of every location.
MOST_ROWS = 200_000  # Of one location: 22 years.


def _key(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.lower())


def _hour_start(text: str, line: int) -> datetime:
    for form in TIME_FORMATS:
        try:
            end = datetime.strptime(text, form).replace(tzinfo=UTC)
        except ValueError:
            continue
        if end.minute or end.second:
            raise Refused(f"Line {line}: {text} is not on the hour. Use the day-ahead file, not the real-time one.")
        if end.year in YEARS:
            return end - HOUR
    raise Refused(f"Line {line}: GMTIntervalEnd {text[:40]!r} is not a time such as 03/13/2022 07:00:00.")


def _header(text: str) -> tuple[int, str]:
    """The line that names the columns, and its delimiter. A spreadsheet may have added a title or changed that."""
    lines = text[:20_000].split("\n")[:HEADER_WITHIN] or [""]
    found = {
        (number, delimiter): [name for name in COLUMNS if _key(name) not in map(_key, line.split(delimiter))]
        for number, line in enumerate(lines, 1)
        for delimiter in ",;\t|"
    }
    best = min(found, key=lambda place: len(found[place]))
    if found[best]:
        raise Refused(f"This is not SPP's day-ahead LMP file: it has no column named {', '.join(found[best])}.")
    return best


def _blocks(file: BinaryIO) -> Iterator[str]:
    """Whole lines, a few at a time, so that a file of any size takes little memory."""
    opening = file.read(4)
    if opening in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise Refused("This is a workbook or a ZIP archive. Import the CSV file as SPP publishes it.")
    encoding = "utf-16" if opening.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig"
    decoder = io.IncrementalNewlineDecoder(getincrementaldecoder(encoding)("replace"), translate=True)
    rest, size = decoder.decode(opening), 0
    while chunk := file.read(LONGEST_LINE):
        if (size := size + len(chunk)) > MOST_BYTES:
            raise Refused(f"The file is larger than {MOST_BYTES // 10**9} GB. Import fewer days at a time.")
        text = rest + decoder.decode(chunk)
        if len(text.partition("\n")[0]) > LONGEST_LINE:
            raise Refused(f"This is not SPP's day-ahead LMP file: it has a line of over {LONGEST_LINE:,} characters.")
        cut = text.rfind("\n") + 1
        rest = text[cut:]
        yield text[:cut]
    yield rest + decoder.decode(b"", final=True)


def _lines_naming(location: str, blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Only one line in a thousand is the location's, so the others are never split into cells."""
    named, line = re.compile(rf"(?i){re.escape(location)}(?![\w.]).*"), 1
    for block in blocks:
        start = 0
        for found in named.finditer(block):
            counted, start = start, block.rfind("\n", 0, found.start()) + 1
            line += block.count("\n", counted, start)
            yield line, block[start : found.end()]
        line += block.count("\n", start)


def _cells(text: str, delimiter: str, line: int) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise Refused(f"Line {line} cannot be read as CSV: {error}.") from error


def _rows(file: BinaryIO, location: str) -> Iterator[tuple[int, str, str]]:
    blocks = filter(None, _blocks(file))
    opening = next(blocks, "")
    first, delimiter = _header(opening)
    header = [_key(name) for name in _cells(opening.split("\n", first)[first - 1], delimiter, first)]
    if any(header.count(_key(name)) != 1 for name in COLUMNS):
        raise Refused(f"Line {first} must name each of {', '.join(COLUMNS)} once.")
    end, place, price = (header.index(_key(name)) for name in COLUMNS)
    for count, (line, text) in enumerate(_lines_naming(location, chain([opening], blocks))):
        if count >= MOST_ROWS:
            raise Refused(f"The file has over {MOST_ROWS:,} rows for {location}. Import fewer days at a time.")
        row = _cells(text, delimiter, line)
        if line > first and len(row) > place and row[place].strip().upper() == location.upper():
            if len(row) < len(header) or any(row[len(header) :]):
                raise Refused(f"Line {line} {'is cut short' if len(row) < len(header) else 'has too many cells'}.")
            written = row[price].strip()
            yield line, row[end].strip(), written.replace(",", ".") if delimiter == ";" else written


def _per_kwh(text: str, line: int) -> Decimal:
    if NUMBER.fullmatch(text) and abs(price := Decimal(text)) < 10**6 and price == round(price, 9):
        return round(price, 9).scaleb(-3).normalize()
    raise Refused(f"Line {line}: LMP {text[:40]!r} is not a price in $/MWh.")


def read_day_ahead(content: bytes | BinaryIO, location: str = LOAD_LOCATION) -> dict[date, list[Decimal]]:
    """$/kWh for each hour of each Central-time day. The local Interval column repeats in autumn, so it is not used."""
    days: dict[date, dict[datetime, Decimal]] = defaultdict(dict)
    seen = set()
    for line, end, price in _rows(io.BytesIO(content) if isinstance(content, bytes) else content, location):
        if (end, price) in seen:
            continue
        seen.add((end, price))
        hour, per_kwh = _hour_start(end, line), _per_kwh(price, line)
        if days[local_date(hour)].setdefault(hour, per_kwh) != per_kwh:
            raise Refused(f"Line {line} gives a second, different price for the hour ending {end} GMT.")
    if not days:
        raise Refused(f"The file has no prices for the settlement location {location}.")
    for day, prices in days.items():
        if lacking := [hour for hour in hours_of_day(day) if hour not in prices]:
            raise Refused(
                f"{day:%B %d, %Y} lacks {len(lacking)} of its {len(hours_of_day(day))} hours, "
                f"first the one that starts at {local(lacking[0]):%H:%M %Z}."
            )
    return {day: [days[day][hour] for hour in hours_of_day(day)] for day in sorted(days)}
