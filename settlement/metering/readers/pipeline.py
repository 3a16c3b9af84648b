"""From a file to its series."""

from array import array
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from settlement.metering.readers.model import Gap, MeterFile, Options, Question, Series, Unreadable
from settlement.metering.readers.tables import read_table
from settlement.rules.load import MISSING, quarters, quarters_in, slot


def read_file(path: Path, options: Options, progress: Callable[[float], None]) -> MeterFile:
    header, *rows = [row for row in read_table(path) if row] or [[""]]
    zone = ZoneInfo(options.time_zone)
    unit = (options.unit or header[-1]).lower()
    if unit not in ("kw", "kwh"):
        raise Question("The file gives no unit. Is it kW or kWh?", "unit", [("kWh", "kWh"), ("kW", "kW")], "plain")
    try:
        by_meter: dict[str, dict[datetime, Decimal]] = {}
        for row in rows:
            meter, stamp, value = row if "meter" in header[0].lower() else ["", *row[:2]]
            moment = datetime.strptime(stamp, "%m/%d/%Y %H:%M") if "/" in stamp else datetime.fromisoformat(stamp)
            if value and Decimal(value).is_finite():
                moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
                by_meter.setdefault(meter, {})[moment.astimezone(UTC)] = Decimal(value)
        found = [_series(m, v, unit, zone) for m, v in by_meter.items() if not options.meter or options.meter == m]
    except (ValueError, ArithmeticError) as error:
        raise Unreadable("The file is not interval meter data.") from error
    if not found:
        raise Unreadable("The file holds no readings.")
    progress(1)
    return MeterFile(found, "plain", [("Unit", unit)], [])


def _series(meter: str, values: dict[datetime, Decimal], unit: str, zone: ZoneInfo) -> Series:
    starts = sorted(values)
    step = min(b - a for a, b in pairwise(starts))
    minutes = step // timedelta(minutes=1)
    kwh = {start: value * minutes / 60 if unit == "kw" else value for start, value in values.items()}

    def load() -> dict[date, "array[int]"]:
        days: dict[date, array[int]] = {}
        for start, value in kwh.items():
            for quarter in quarters(start, start + step):
                day, position = slot(quarter)
                if day not in days:
                    days[day] = array("q", [MISSING]) * quarters_in(day)
                days[day][position] = round(value * 15_000_000 / minutes)
        return days

    gaps = [Gap(a + step, b, (b - a) // step - 1) for a, b in pairwise(starts) if b - a > step]
    first, last = starts[0].astimezone(zone), (starts[-1] + step).astimezone(zone)
    total, peak = sum(kwh.values(), Decimal(0)), max(kwh.values()) * 60 / minutes
    return Series(meter, minutes, len(starts), first, last, total, peak, gaps, [], load)
