"""Whole columns of dates and times, as seconds."""

import re

import polars as pl

from settlement.metering.readers.frames import extremes
from settlement.metering.readers.job import Job
from settlement.metering.readers.model import CHOICES, Question, Unreadable
from settlement.metering.readers.table.cells import ORDERS, clean, midnights, split_stamp, time_of_day
from settlement.metering.readers.table.grid import distinct
from settlement.metering.readers.timing.zones import DAY, FIRST_SECOND, LAST_SECOND, day_of

MAX_DISTINCT = 1_000_000
REPETITIVE = 200_000
MAX_TURNS = 5000
SERIAL_OF_EPOCH = 25_569
ISO = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d(:\d\d)?")


def _spread(days: set[int]) -> float:
    """Calendar days spanned for each day that has readings."""
    return ((max(days) - min(days)) // DAY + 1) / len(days)


def _order(texts: list[str], heading: str, job: Job) -> int:
    """Which of ORDERS the dates follow: the only one that fits, or else the one that keeps the days together."""
    readings = {text: midnights(text) for text in texts if len(set(midnights(text))) > 1}
    if not readings:
        return 0
    if job.options.date_order:
        return ORDERS.index(job.options.date_order)
    days = [{found[order] or 0 for found in readings.values()} - {0} for order in range(3)]
    fitting = [sum(bool(found[order]) for found in readings.values()) for order in range(3)]
    month_only = [text for text, found in readings.items() if found[0] and not found[1]]
    day_only = [text for text, found in readings.items() if found[1] and not found[0]]
    if min(len(month_only), len(day_only)) > max(len(readings) // 20, 1) and fitting[2] < max(fitting):
        raise Unreadable(f"The file mixes month-first dates ({month_only[0]}) with day-first dates ({day_only[0]}).")
    orders = [order for order in range(3) if fitting[order] == max(fitting)]
    if 2 in orders[1:] and _spread(days[2]) >= min(_spread(days[order]) for order in orders[:-1]):
        orders.remove(2)
    if len(orders) == 1 or all(len({found[order] for order in orders}) == 1 for found in readings.values()):
        return orders[0]
    if pattern := re.search(r"(?i)\b(mm?\W?dd?|dd?\W?mm?)\W?yy", heading):
        return int(pattern[0][0].lower() == "d")
    example = next(text for text, found in readings.items() if len({found[order] for order in orders}) > 1)
    best, next_best = sorted(orders, key=lambda order: _spread(days[order]))[:2]
    if _spread(days[best]) <= 3 and _spread(days[next_best]) > 5 * _spread(days[best]):
        label = dict(CHOICES["date_order"])[ORDERS[best]].lower()
        job.warn(f"Dates such as {example} were read {label}, because only then do the days follow one another.")
        return best
    choices = [(ORDERS[order], f"{day_of(readings[example][order] or 0):%B %d, %Y}") for order in orders]
    raise job.question("date_order", f"Does the day or the month come first? Which date is {example}?", choices)


def _order_in_file(texts: list[str], heading: str, job: Job) -> int:
    """A part that cannot tell, such as one day's file in a zip, goes by the dates of all the parts."""
    job.dates |= dict.fromkeys(texts)
    try:
        return _order(texts, heading, job)
    except Question:
        return _order(list(job.dates), heading, job)


def _halves(texts: pl.Series) -> tuple[list[str], pl.Series, list[str], pl.Series]:
    """The different dates and times in a column, and each row's place among them."""
    example = clean(texts[len(texts) // 2])
    day, time = split_stamp(example)
    joint = example[len(day) : len(example) - len(time)]
    if not day or not time:
        values, places = distinct(texts)
        if len(values) < 5000:
            pairs = [split_stamp(clean(value)) for value in values]
            return [day for day, _ in pairs], places, [time for _, time in pairs], places
    elif joint in (" ", "T") and joint not in day:
        halves = texts.str.splitn(joint, 2).struct.unnest()
        (days, day_places), (times, time_places) = distinct(halves[:, 0]), distinct(halves[:, 1])
        if len(days) + len(times) < REPETITIVE:
            found = [clean(day) for day in days]
            # A cell that was cut in the wrong place, if there is one, is among the few that gave no date.
            failed = [at for at, day in enumerate(found) if not any(midnights(day))]
            unread = texts.filter(day_places.is_in(failed)).drop_nulls().head(100) if failed else texts.clear()
            if not any(any(midnights(split_stamp(clean(text))[0])) for text in unread):
                return found, day_places, [clean(time) for time in times], time_places
    values, places = distinct(texts)
    if len(values) > MAX_DISTINCT:
        raise Unreadable("The file has too many irregular times to be interval readings.")
    pairs = [split_stamp(clean(value)) for value in values]
    return [day for day, _ in pairs], places, [time for _, time in pairs], places


def _iso(texts: pl.Series) -> pl.DataFrame | None:
    """ISO 8601 leaves nothing to work out, so polars can read it, if every cell is written the same way."""
    found = ISO.fullmatch(texts[0] or "") if len(texts) else None
    if not found:
        return None
    style = f"%Y-%m-%d{found[1]}%H:%M" + ":%S" * bool(found[2])
    # Unlike a series, a frame shares the rows among the cores.
    parsed = pl.first().str.to_datetime(style, time_unit="ms", strict=False, cache=False)
    moments = texts.to_frame().select(parsed.to_physical() // 1000).to_series()
    first, last = extremes(moments)
    if moments.has_nulls() or first < FIRST_SECOND or last > LAST_SECOND:
        return None
    second = moments % DAY
    return pl.DataFrame({"day": moments - second, "second": second.cast(pl.Int32)})


def _iso_in_turns(texts: pl.Series) -> pl.DataFrame | None:
    """Where meter after meter has the same ISO stamps, only the first meter's are read."""
    starts = (texts == (texts[0] or "")).arg_true()
    if not 1 < len(starts) <= MAX_TURNS or not texts.slice(turn := starts[1]).equals(texts.head(-turn)):
        return None
    once = _iso(texts.head(turn))
    return None if once is None else pl.concat([once] * len(starts), rechunk=True).head(len(texts))


def written(texts: pl.Series, heading: str, job: Job) -> pl.DataFrame:
    """Each cell's `day` and `second` in it, null where absent or unreadable, and its `offset` if any has one."""
    if len(texts) > REPETITIVE and (plain := _iso_in_turns(texts)) is not None:
        return plain
    if len(texts) > REPETITIVE and texts.gather_every(7).head(REPETITIVE).n_unique() < min(
        len(texts) / 14, REPETITIVE / 2
    ):
        values, places = distinct(texts)
        if len(values) <= REPETITIVE:
            return written(values, heading, job)[places]
    if (plain := _iso(texts)) is not None:
        return plain
    days, day_places, times, time_places = _halves(texts)
    order = _order_in_file(list(dict.fromkeys(days)), heading, job)
    if any(len(set(midnights(day))) > 1 for day in days):
        job.understand("Dates", dict(CHOICES["date_order"])[ORDERS[order]])
    clocks = [time_of_day(time.zfill(4) if len(time) == 3 and time.isdigit() else time) for time in times]
    # Spreadsheets drop the time from midnight. Beside written midnights, a bare date is something else.
    bare = None if any(clock and clock[0] % DAY == 0 for clock in clocks) else 0
    seconds = [clock[0] if clock else None if time else bare for clock, time in zip(clocks, times, strict=True)]
    offsets = [clock[1] if clock else None for clock in clocks]
    columns = {
        "day": pl.Series([midnights(day)[order] for day in days], dtype=pl.Int64).gather(day_places),
        "second": pl.Series(seconds, dtype=pl.Int32).gather(time_places),
    }
    if any(offset is not None for offset in offsets):
        columns["offset"] = pl.Series(offsets, dtype=pl.Int32).gather(time_places)
    return pl.DataFrame(columns)


def as_floats(texts: pl.Series) -> pl.Series:
    return texts.str.strip_chars(" '\"").str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def counted_from_origin(texts: pl.Series, style: str) -> pl.DataFrame:
    """Epoch seconds (or thousandths and finer), or a spreadsheet's serial days."""
    number = pl.lit(as_floats(texts))
    if style == "serial":
        # Serials are often saved with too few decimals to give the second.
        second = ((number - SERIAL_OF_EPOCH) * 1440).round() * 60
    else:
        second = (number / pl.lit(1000.0).pow(((number.log10() - 8) // 3).clip(0, 3))).round()
    whole = pl.when(second.is_between(FIRST_SECOND, LAST_SECOND)).then(second).cast(pl.Int64, strict=False)
    frame = pl.select(day=whole - whole % DAY, second=(whole % DAY).cast(pl.Int32))
    return frame.with_columns(offset=pl.lit(0, pl.Int32)) if style == "epoch" else frame
