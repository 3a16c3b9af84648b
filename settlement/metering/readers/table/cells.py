"""Dates, times and numbers in a single cell, in the ways that people write them."""

import re
import unicodedata
from datetime import date
from enum import Enum, auto
from functools import lru_cache

from settlement.metering.readers.limits import FIRST_YEAR, LAST_YEAR
from settlement.metering.readers.timing.zones import DAY, EPOCH, HOUR, offset_named

ORDERS = ("mdy", "dmy", "ymd")
# In English, German and French, without accents.
MONTHS = (
    *("january januar janvier", "february februar fevrier", "march marz mrz mars", "april avril", "may mai"),
    *("june juni juin", "july juli juillet", "august aout", "september septembre", "october oktober octobre"),
    *("november novembre", "december dezember decembre"),
)
# Spreadsheets and databases write a time of day on this date.
NO_DATE = re.compile(r"^(12/3[01]/1899|1899-12-3[01]|0?1/0?[01]/1900|1900-01-01)[ T]")
WEEKDAY = re.compile(r"(?i)\(?\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,)]?")
NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
CLOCK = re.compile(
    r"(?i)(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,:](\d{1,9}))?)?)? ?(?:([ap])\.? ?m?\b\.?)?(.*)", re.ASCII
)
REPEAT_MARK = re.compile(r"(?i)\*+|\(?(dst|[ds]t|2|x|b|r|repeat(ed)?)\)?|[ECMP]P?T|hrs?|h|uhr|uur")
TIME_IN_STAMP = re.compile(
    r"(?i)(?:^|(?<=[ T_,@-])|(?<=\d{4}:))(?<!\d\d:\d\d-)"
    r"(?:\d\d?(?::\d|h\d\d).*|\d\d? ?[ap]\.?m\b.*|(?<=[ T])\d\d?\.\d\d(?:\.\d\d.*| ?[ap]m)?$"
    r"|(?<=-\d\d-)\d\d\.\d\d\.\d\d(?:\.\d+)?$)"
)
COMPACT_STAMP = re.compile(r"(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?=[ T_])|\d{6}(?= ))[ T_-]?(\d{1,6}(?:[Z+-].*)?)")
NUMBER = re.compile(r"(?i)[-+−(]?[$€£]?-?(?:\d[\d,.' ’]*|[.,]\d+)(?:e[-+]?\d+)?[-)]? ?(?P<unit>[km]?wh?)?")
# Both are also used by polars. The first group ends the start of a range, and the second begins its end.
SPACED_RANGE = r"(?i)(:\d\d(?:\.\d+)?(?:\s*[a-z]{1,4})?|\d\s?[ap]m)(?:\s+(?:to|until|bis|-)\s+|\s*[–—~]\s*)(\w)"
TIGHT_RANGE = r"(?i)(:\d\d(?:\s?[ap]m|z)?|\d\s?[ap]m)[-/](\d)"


TIDY = re.compile(r"[-+:./0-9A-Za-z]+")


class Kind(Enum):
    BLANK = auto()
    NUMBER = auto()
    DATE = auto()
    TIME = auto()
    STAMP = auto()
    TEXT = auto()


def clean(cell: str | None) -> str:
    """Without odd spaces, and without the marks that keep a spreadsheet from treating a cell as a number."""
    if not cell:
        return ""
    if len(cell) < 40 and TIDY.fullmatch(cell):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell[:1000]).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(cell[:1000].split()).removeprefix('="').strip("\"' ")


def _day(year: int, month: int, day: int) -> int | None:
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - EPOCH).days * DAY if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None


def _named_month(text: str) -> int | None:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    names, numbers = [part for part in parts if part.isalpha()], [part for part in parts if part.isdigit()]
    if len(names) != 1 or len(numbers) != 2 or len(names[0]) < 3 or max(map(len, numbers)) > 4:
        return None
    months = [number for number, spellings in enumerate(MONTHS, 1) if f" {names[0]}" in f" {spellings}"]
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day(int(year), months[0], int(day)) if len(months) == 1 else None


@lru_cache(maxsize=8192)
def midnights(text: str) -> tuple[int | None, ...]:
    """The date's midnight as seconds since 1970 under each of ORDERS, or None where it is no date."""
    parts: tuple[str, ...]
    if found := NUMERIC_DATE.fullmatch(text) or NUMERIC_DATE.fullmatch(text := WEEKDAY.sub("", text).strip(" ,")):
        parts = found[1], found[3], found[4]
    elif re.fullmatch(r"[0-9]{5,8}", text):
        text = text.zfill(len(text) + len(text) % 2)
        year_first = len(text) == 8 and _day(int(text[:4]), int(text[4:6]), int(text[6:])) and text[0] != "0"
        parts = (text[:4], text[4:6], text[6:]) if year_first else (text[:2], text[2:4], text[4:])
    else:
        return (_named_month(text) if len(text) < 40 else None,) * 3
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        return (_day(first, second, third),) * 3
    if len(parts[2]) not in (2, 4):
        return (None,) * 3
    return _day(third, first, second), _day(third, second, first), _day(first, second, third)


@lru_cache(maxsize=8192)
def time_of_day(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, up to 25:00, and the offset from UTC if one is given."""
    found = CLOCK.fullmatch(re.sub(r":(\d)(?!\d)", r":0\1", text))
    if not found:
        return None
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    half, rest = (found[5] or "").lower(), found[6].strip()
    offset = offset_named(rest) if rest else None
    if minute > 59 or second > 59 or (rest and offset is None and not REPEAT_MARK.fullmatch(rest)):
        return None
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    elif half == "a":
        return None
    seconds = hour * HOUR + minute * 60 + second + ((found[4] or "0")[0] >= "5")
    return (seconds, offset) if seconds <= DAY + HOUR else None


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time in a cell. Either may be empty."""
    if found := NO_DATE.match(text):
        return "", text[found.end() :]
    if found := TIME_IN_STAMP.search(text):
        day, time = text[: found.start()].rstrip(" T_,:@-").removesuffix(" at"), found[0]
        # As in "00:15 07/01/2026" and "Wed Jul 1 00:15:00 2026".
        if late := re.fullmatch(r"(.*?),? (\d+[-/.]\d+[-/.]\d+|(?:19|20)\d\d)", time):
            return f"{day} {late[2]}".strip(), late[1]
        return day, time
    if not any(midnights(text)) and (found := COMPACT_STAMP.fullmatch(text)):
        return found[1], found[2].zfill(4) if len(found[2]) == 3 else found[2]
    return text, ""


def _moment(text: str) -> Kind | None:
    day, time = split_stamp(text)
    if (day and not any(midnights(day))) or (time and not time_of_day(time)):
        return None
    return Kind.STAMP if day and time else Kind.DATE if day else Kind.TIME


@lru_cache(maxsize=8192)
def kind_of(text: str) -> Kind:
    """The kind of a clean cell. A date written as one number is a NUMBER, and only its column can tell."""
    if not text:
        return Kind.BLANK
    if len(text) > 90 or not re.search("[0-9]", text):
        return Kind.TEXT
    if NUMBER.fullmatch(text) and not NUMERIC_DATE.match(text) and not re.fullmatch(r"\d{6,8} \d{4,6}", text):
        return Kind.NUMBER
    if kind := _moment(text):
        return kind
    for pattern in (SPACED_RANGE, TIGHT_RANGE):
        ranged = re.search(pattern, text)
        if ranged and _moment(text[ranged.start(2) :]) and (kind := _moment(text[: ranged.end(1)])):
            return kind
    return Kind.NUMBER if NUMBER.fullmatch(text) else Kind.TEXT


def number_as_date(text: str) -> str | None:
    """How a bare number could be a date: as digits (20260701), from the epoch, or as a spreadsheet's serial."""
    if re.fullmatch(r"(199|20\d)\d[01]\d[0-3]\d([0-2]\d(\d\d){0,2})?", text, re.ASCII) and any(midnights(text[:8])):
        return "digits"
    if re.fullmatch(r"([6-9]\d{8}|[1-3]\d{9})(\d{3}){0,3}([.,]\d+)?|1[.,]\d+[eE]\+?(09|9|12)", text, re.ASCII):
        return "epoch"
    if re.fullmatch(r"(3[3-9]|[45]\d)\d{3}([.,]\d+)?", text, re.ASCII):
        return "serial"
    return "digits" if re.fullmatch(r"\d{5,8}", text, re.ASCII) and any(midnights(text)) else None
