"""What the readers take and give. This module is light: it does not import polars."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from enrollment.tariff.refusal import Refused

# The answers that do not depend on the file, as (value, label).
CHOICES = {
    "unit": [
        ("kWh", "kWh: energy used in the interval"),
        ("kW", "kW: average demand over the interval"),
        ("Wh", "Wh: watt-hours"),
        ("W", "W: watts"),
        ("MWh", "MWh: megawatt-hours"),
        ("MW", "MW: megawatts"),
        ("mWh", "mWh: thousandths of a watt-hour"),
    ],
    "stamps": [("start", "The start of each interval"), ("end", "The end of each interval")],
    "date_order": [("mdy", "Month first"), ("dmy", "Day first"), ("ymd", "Year first")],
    "decimal": [("point", "A point, as in 1,234.5"), ("comma", "A comma, as in 1.234,5")],
    "minutes": [("1", "1 minute"), *((str(minutes), f"{minutes} minutes") for minutes in (5, 15, 30, 60))],
    "clock": [
        ("local", "Local time, with daylight saving"),
        ("standard", "Standard time all year"),
        ("utc", "UTC"),
    ],
    "values": [("interval", "The use in each interval"), ("cumulative", "A running total, as on the meter's dial")],
    "multiplier": [("included", "The values already include it"), ("apply", "The values must be multiplied by it")],
}


@dataclass(frozen=True)
class Options:
    """Answers to what a file cannot say. An empty answer leaves it to the file."""

    time_zone: str = "America/Chicago"
    unit: str | None = None
    column: str | None = None  # a name, or a number from 1
    stamps: str | None = None  # start or end
    meter: str | None = None
    date_order: str | None = None  # mdy, dmy or ymd
    decimal: str | None = None  # point or comma
    minutes: str | None = None
    clock: str | None = None  # local, standard or utc
    values: str | None = None  # interval or cumulative
    channel: str | None = None
    flags: str | None = None  # such as "X=missing, Q=estimated"
    multiplier: str | None = None  # included or apply


class Unreadable(Refused):
    """The file cannot be read, and the message says why."""


class NotIntervalData(Unreadable):
    """Sound, but something else: bills, prices, notes. Beside real readings, such a part is passed over."""


class Question(Unreadable):
    """The file can be read once `option` is set to the value of one of the `choices`."""

    def __init__(self, message: str, option: str = "", choices: Sequence[tuple[str, str]] = (), layout: str = ""):
        super().__init__(message, field=option)
        self.option = option
        self.choices = list(choices)
        self.layout = layout


class Gap(NamedTuple):
    start: datetime
    end: datetime
    intervals: int


@dataclass(frozen=True)
class Series:
    """The electricity delivered through one meter."""

    meter: str
    minutes: int
    readings: int
    first_start: datetime
    last_end: datetime
    total_kwh: Decimal
    max_kw: Decimal
    gaps: list[Gap]
    warnings: list[str]
    load: Callable[[], dict[date, "array[int]"]] = field(repr=False, compare=False)
    account: str = ""  # where the file gives one, beside the meter or in its place
    # Where the interval changes within the file: the longest on each day on which that is not `minutes`.
    other_minutes: dict[date, int] = field(default_factory=dict, repr=False)
    # Only the days that have estimates. Bit n is set if quarter n of that day in `load()` is one, in whole or part.
    estimated: dict[date, int] = field(default_factory=dict, repr=False)
    estimates: int = 0  # how many of the `readings`
    # Likewise, the quarter hours that are missing because the file marks them so, and not because it is silent.
    flagged: dict[date, int] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class MeterFile:
    series: list[Series]
    layout: str
    understood: list[tuple[str, str]]
    warnings: list[str]
