"""Times given as the number of an hour or an interval within the day."""

import polars as pl

from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import names_readings
from settlement.metering.readers.readings import LENGTHS
from settlement.metering.readers.table import names
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.timing.zones import DAY, HOUR

NUMBERED_CELL = r"(?i)(he|h|hr|hour)? ?\d{1,4}(\.0+)? ?(\*|[a-z]|dst)?"


def _integers(column: Column) -> pl.Series:
    return column.cells.str.extract(r"^\D{0,6}(\d{1,4})(\.0+)?\D{0,4}$").cast(pl.Int32)


def length_of(highest: int, job: Job) -> int:
    """The interval's length, if a day has this many."""
    if job.options.minutes:
        return int(job.options.minutes) * 60
    for length in LENGTHS:
        if highest * length in (DAY - HOUR, DAY, DAY + HOUR):
            return length
    raise job.question("minutes", f"The intervals are numbered up to {highest}. How long is each?")


def times(columns: list[Column], job: Job) -> tuple[pl.DataFrame, str | None, list[Column]] | None:
    """`second` and `seconds` from hour or interval numbers, the side that they stamp, and the columns used."""
    whole = [c for c in columns if c.mostly(NUMBERED_CELL) and c.sample and not names_readings(c.name)]
    hour = next((column for column in whole if names.HOUR.search(column.said)), None)
    minute = next((column for column in whole if names.MINUTE.search(column.said)), None)
    part = next((c for c in whole if c is not hour and names.NUMBERED.search(c.said) and c.variety > 1), None)
    main = hour or part or next((column for column in whole if column.said == "time"), None)
    if main is None and len(columns) > 1 and not columns[0].name and columns[0] in whole:
        # With no header, a column that counts up from 0 or 1 just after the date.
        counts = columns[0].sample[:8] in ([str(number) for number in range(first, first + 8)] for first in (0, 1))
        main = columns[0] if counts else None
    if main is None:
        return None
    numbers = _integers(main)
    low, high = numbers.min(), numbers.max()
    if not isinstance(low, int) or not isinstance(high, int):
        return None
    if hour and not minute and part and part.mostly("15|30|45|60") and _integers(part).max() == 60:
        minute = part
    if hour and minute and _integers(minute).max() == 60:
        # Minutes that run to 60 end an interval within the hour, whether hours count from 0 or from 1.
        if low == 0 or high >= 24 or names.side_of(hour.said):
            hours = numbers - int(low > 0 and names.side_of(hour.said) != "start")
            return pl.DataFrame({"second": hours * HOUR + _integers(minute) * 60}), "end", [hour, minute]
        return None
    if hour and minute and minute.variety > 1:
        hours = numbers - 1 if low == 1 and (numbers == 24).sum() * 48 > len(numbers) else numbers
        return pl.DataFrame({"second": hours * HOUR + _integers(minute) * 60}), names.side_of(hour.said), [hour, minute]
    from_zero = low == 0 or (high < 24 and main is hour and names.side_of(main.said) == "start")
    if main is hour and low and high < 24 and not names.side_of(main.said):
        return pl.DataFrame({"second": numbers * HOUR}), None, [main]
    if low == 0 and names.side_of(main.said) == "end":
        return pl.DataFrame({"second": numbers * HOUR}), "end", [main]
    length = HOUR if main is hour and high <= 25 else length_of(high + from_zero, job)
    second, used = (numbers + int(from_zero)) * length, [main]
    if hour and part and (within := _integers(part)).max() in (2, 4, 12) and within.min() == 1:
        length = HOUR // int(str(within.max()))
        second, used = second - HOUR + within * length, [hour, part]
    frame = pl.DataFrame({"second": second}).with_columns(seconds=pl.lit(length, pl.Int32))
    return (frame.with_columns(pl.col("second") - length), "start", used) if from_zero else (frame, "end", used)
