"""The Southwest Power Pool's day-ahead LMP file, as published."""

import csv
import io
import re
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
PRICE = re.compile(r"[-+]?([0-9]{1,6}(\.[0-9]{0,9})?|\.[0-9]{1,9})")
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


def _rows(content: bytes, location: str) -> Iterator[tuple[int, str, str]]:
    reader = csv.reader(io.StringIO(content.decode("utf-8-sig", errors="replace"), newline=""))
    try:
        header = [_key(name) for name in next(reader, [])]
        if lacking := [name for name in COLUMNS if _key(name) not in header]:
            raise Refused(f"This is not SPP's day-ahead LMP file: it has no column named {', '.join(lacking)}.")
        end, place, price = (header.index(_key(name)) for name in COLUMNS)
        for row in reader:
            if len(row) > place and row[place].strip() == location:
                if len(row) < len(header):
                    raise Refused(f"Line {reader.line_num} is cut short.")
                yield reader.line_num, row[end].strip(), row[price].strip()
    except csv.Error as error:
        raise Refused(f"Line {reader.line_num} cannot be read as CSV: {error}.") from error


def read_day_ahead(content: bytes, location: str = LOAD_LOCATION) -> dict[date, list[Decimal]]:
    """$/kWh for each hour of each Central-time day. The local Interval column repeats in autumn, so it is not used."""
    days: dict[date, dict[datetime, Decimal]] = defaultdict(dict)
    for line, end, price in _rows(content, location):
        if not PRICE.fullmatch(price):
            raise Refused(f"Line {line}: LMP {price[:40]!r} is not a price in $/MWh.")
        hour, per_kwh = _hour_start(end, line), Decimal(price).scaleb(-3)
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
