"""Strict reading of the values in a case or a rate file. Each refusal names the key at fault."""

import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused

T = TypeVar("T")
Reader = Callable[[Any, str], T]

YEARS = range(1970, 2200)
MOST_CHARACTERS, MOST_MARKS, MOST_OBJECTS = 50_000_000, 4_000_000, 100_000
MOST_ITEMS, LONGEST_TEXT = 1000, 2000
# Few enough digits that no sum in the rules outgrows the 28 that Decimal keeps.
DECIMAL = re.compile(r"[-+]?[0-9]{1,10}(\.[0-9]{1,12})?")
# As programs and spreadsheets write them: 5e-05, 0E-7, .25.
WRITTEN = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


def _shown(value: object) -> str:
    try:
        shown = json.dumps(value, default=str)
    except (RecursionError, ValueError):
        return "something that large"
    return shown if len(shown) <= 60 else shown[:60] + "…"


def refuse(where: str, wanted: str, value: object) -> Refused:
    return Refused(f"{where} must be {wanted}, not {_shown(value)}.")


def read_text(path: Path) -> str:
    """Its values are counted before they are parsed, since each takes many times its length in memory."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            content = file.read(MOST_CHARACTERS + 1)
    except OSError as error:
        raise Refused(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise Refused(f"Cannot read {str(path)!r} as UTF-8 text.") from error
    if len(content) > MOST_CHARACTERS:
        raise Refused(f"{path.name} is larger than {MOST_CHARACTERS // 10**6} MB.")
    if sum(map(content.count, "\n,[")) > MOST_MARKS or content.count("{") > MOST_OBJECTS:
        raise Refused(f"{path.name} may have {MOST_MARKS:,} lines, values and lists, and {MOST_OBJECTS:,} objects.")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise Refused(f"The key {_shown(repeated[0])} appears twice in one object.")
    return dict(pairs)


def load_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise Refused(f"{path.name} is not valid JSON: {error}.") from error


class Fields:
    """A JSON object. A key that is not known is refused, since a misspelt one would silently change the money."""

    def __init__(self, value: Any, where: str, known: str) -> None:
        if not isinstance(value, Mapping):
            raise refuse(where or "The file", "a JSON object", value)
        self.values = value
        self.prefix = f"{where}." if where else ""
        if unknown := [key for key in value if key not in {*known.split(), "about"}]:
            name = _shown(unknown[0]).strip('"')
            raise Refused(f"{self.prefix}{name} is not a known key. Use {either(known.split())}.")

    def required(self, key: str, read: Reader[T]) -> T:
        if key not in self.values:
            raise Refused(f"{self.prefix}{key} is missing.")
        return read(self.values[key], self.prefix + key)

    def optional(self, key: str, read: Reader[T]) -> T | None:
        return None if self.values.get(key) is None else self.required(key, read)

    def one_of(self, first: str, second: str) -> str:
        if (first in self.values) == (second in self.values):
            raise Refused(f"Give either {self.prefix}{first} or {self.prefix}{second}.")
        return first if first in self.values else second


def fields(known: str) -> Reader[Fields]:
    return lambda value, where: Fields(value, where, known)


def list_of(read: Reader[T], most: int = MOST_ITEMS) -> Reader[list[T]]:
    def read_all(value: Any, where: str) -> list[T]:
        if not isinstance(value, list | tuple):
            raise refuse(where, "a list", value)
        if len(value) > most:
            raise Refused(f"{where} may have {most:,} items, not {len(value):,}.")
        return [read(item, f"{where}[{index}]") for index, item in enumerate(value)]

    return read_all


def choice(options: Collection[str]) -> Reader[str]:
    def read(value: Any, where: str) -> str:
        if not isinstance(value, str) or value not in options:
            raise refuse(where, either(options), value)
        return value

    return read


def text(value: Any, where: str) -> str:
    if not isinstance(value, str) or not value or not value.isprintable():
        raise refuse(where, "printable text", value)
    if len(value) > LONGEST_TEXT:
        raise refuse(where, f"at most {LONGEST_TEXT:,} characters", value)
    return value


def flag(value: Any, where: str) -> bool:
    if not isinstance(value, bool):
        raise refuse(where, "true or false", value)
    return value


def whole(value: Any, where: str) -> int:
    if type(value) is not int or not 0 <= value < 10**6:
        raise refuse(where, "a whole number", value)
    return value


def year(value: Any, where: str) -> int:
    if type(value) is not int or value not in YEARS:
        raise refuse(where, f"a year from {YEARS[0]} to {YEARS[-1]}", value)
    return value


def signed(value: Any, where: str) -> Decimal:
    if isinstance(value, float):
        raise refuse(where, 'a decimal string such as "0.20" (a JSON float is not exact)', value)
    plain = f"{Decimal(value):f}" if type(value) in (str, int) and WRITTEN.fullmatch(str(value)) else ""
    if not DECIMAL.fullmatch(plain):
        raise refuse(where, 'a decimal string such as "0.20", with at most 10 digits and 12 decimals', value)
    return Decimal(plain)


def quantity(value: Any, where: str) -> Decimal:
    if (amount := signed(value, where)) < 0:
        raise refuse(where, "zero or more", value)
    return amount


def factor(value: Any, where: str) -> Decimal:
    if (amount := signed(value, where)) <= 0:
        raise refuse(where, "more than zero", value)
    return amount


def _dated(parse: Callable[[str], Any], value: Any, where: str, wanted: str) -> Any:
    try:
        parsed = parse(value)
    except (TypeError, ValueError):
        raise refuse(where, wanted, value) from None
    if parsed.year not in YEARS:
        raise refuse(where, f"in a year from {YEARS[0]} to {YEARS[-1]}", value)
    return parsed


def day(value: Any, where: str) -> date:
    return _dated(date.fromisoformat, value, where, 'a date such as "2026-04-01"')


def month(value: Any, where: str) -> date:
    return _dated(lambda given: date.fromisoformat(given + "-01"), value, where, 'a month such as "2026-07"')


def moment(value: Any, where: str) -> datetime:
    wanted = 'a time with its UTC offset, such as "2026-08-12T14:00:00-05:00"'
    if (parsed := _dated(datetime.fromisoformat, value, where, wanted)).tzinfo is None:
        raise refuse(where, wanted, value)
    return parsed.astimezone(UTC)
