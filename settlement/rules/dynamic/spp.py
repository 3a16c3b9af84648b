"""The Southwest Power Pool's day-ahead LMP file, as published."""

import csv
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal

from enrollment.tariff.calendar import HOUR, local, local_date
from enrollment.tariff.refusal import Refused
from settlement.rules.dynamic.hours import hours_of_day

LOAD_LOCATION = "OKGE_OKGE"
COLUMNS = ("GMTIntervalEnd", "Settlement Location", "LMP")
TIME_FORMATS = ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ")
NUMBER = re.compile(r"[-+]?([0-9]{1,6}(\.[0-9]{0,9})?|\.[0-9]{1,9})([eE][-+]?[0-9]{1,2})?")
HEADER_WITHIN = 20  # lines
YEARS = range(2000, 2200)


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
    lines = text[:20_000].splitlines()[:HEADER_WITHIN] or [""]
    found = {
        (number, delimiter): [name for name in COLUMNS if _key(name) not in map(_key, line.split(delimiter))]
        for number, line in enumerate(lines, 1)
        for delimiter in ",;\t|"
    }
    best = min(found, key=lambda place: len(found[place]))
    if found[best]:
        raise Refused(f"This is not SPP's day-ahead LMP file: it has no column named {', '.join(found[best])}.")
    return best


def _rows(content: bytes, location: str) -> Iterator[tuple[int, str, str]]:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Refused("This is a workbook or a ZIP archive. Import the CSV file as SPP publishes it.")
    text = content.decode("utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig", "replace")
    first, delimiter = _header(text)
    reader = csv.reader(text.splitlines()[first - 1 :], delimiter=delimiter)
    try:
        header = [_key(name) for name in next(reader)]
        if any(header.count(_key(name)) != 1 for name in COLUMNS):
            raise Refused(f"Line {first} must name each of {', '.join(COLUMNS)} once.")
        end, place, price = (header.index(_key(name)) for name in COLUMNS)
        for row in reader:
            if len(row) > place and row[place].strip().upper() == location.upper():
                line = first - 1 + reader.line_num
                if len(row) < len(header) or any(row[len(header) :]):
                    raise Refused(f"Line {line} {'is cut short' if len(row) < len(header) else 'has too many cells'}.")
                written = row[price].strip()
                yield line, row[end].strip(), written.replace(",", ".") if delimiter == ";" else written
    except csv.Error as error:
        raise Refused(f"Line {first - 1 + reader.line_num} cannot be read as CSV: {error}.") from error


def _per_kwh(text: str, line: int) -> Decimal:
    if NUMBER.fullmatch(text) and abs(price := Decimal(text)) < 10**6 and price == round(price, 9):
        return round(price, 9).scaleb(-3).normalize()
    raise Refused(f"Line {line}: LMP {text[:40]!r} is not a price in $/MWh.")


def read_day_ahead(content: bytes, location: str = LOAD_LOCATION) -> dict[date, list[Decimal]]:
    """$/kWh for each hour of each Central-time day. The local Interval column repeats in autumn, so it is not used."""
    days: dict[date, dict[datetime, Decimal]] = defaultdict(dict)
    for line, end, price in _rows(content, location):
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
