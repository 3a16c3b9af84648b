"""From stamps as a table writes them to each reading's `start` and `seconds`.

The frame comes with `stamp`, the clock's reading as seconds since 1970. It may also have that clock's `offset`,
the `seconds` that a row states, a daylight `flag`, and the `day` whose intervals the table numbers.
"""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl

from settlement.metering.readers.frames import filled
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.readings import KEY, STAMP, Readings
from settlement.metering.readers.timing import clock_changes
from settlement.metering.readers.timing.lengths import with_lengths
from settlement.metering.readers.timing.zones import DAY, HOUR, UNSTATED, StatedClock, day_of, standard_offset

SAME_CHANNEL = KEY.shift() == KEY
ORDER_SAMPLE = 20_000
MAX_DRIFT = 5


@dataclass(frozen=True)
class Stamps:
    """What the table says about its stamps."""

    side: str | None = None  # start or end
    certain: bool = False  # the layout leaves no other reading, so the option does not apply
    clock: StatedClock = UNSTATED


def _oldest_first(readings: Readings) -> bool:
    """Put each channel's rows together, turned round if they run newest first. False if they are in no order."""
    frame = readings.frame
    if not frame["key"].is_sorted():
        frame = frame.sort("key", maintain_order=True)
    step = STAMP.diff().filter(SAME_CHANNEL)
    rising, falling = frame.head(ORDER_SAMPLE).select_seq(up=(step > 0).sum(), down=(step < 0).sum()).row(0)
    if falling > rising:
        frame = frame.reverse()
        frame = frame.sort("key", maintain_order=True) if len(readings.channels) > 1 else frame
    readings.frame = frame
    return min(rising, falling) * 4 <= max(rising, falling)


def _mend_midnights(readings: Readings) -> bool:
    """Some files end each day with 00:00 under that same day's date, meaning 24:00."""
    midnight = STAMP % DAY == 0
    closes_day = midnight & SAME_CHANNEL & (STAMP.shift() - STAMP).is_between(DAY - HOUR, DAY - 1)
    closing, midnights = readings.frame.head(ORDER_SAMPLE).select_seq(a=closes_day.sum(), b=midnight.sum()).row(0)
    if closing * 2 <= midnights:
        return False
    opens_day = (STAMP.shift(-1) - STAMP).is_between(1, HOUR).fill_null(False)
    readings.frame = readings.frame.with_columns(STAMP + (midnight & ~opens_day).cast(pl.Int64) * DAY)
    return True


def _mend_last_moments(readings: Readings) -> bool:
    """Ends written as the interval's last minute or second (00:14, 00:14:59), or only the day's (23:59)."""
    sample = readings.frame.head(ORDER_SAMPLE)
    on_fives = sample.select((STAMP % 300 == 0).mean()).item()
    for short in (1, 60):
        inclusive, closing = (STAMP + short) % 300 == 0, (STAMP + short) % DAY == 0
        share, closes, opens = sample.select(a=inclusive.mean(), b=closing.any(), c=(STAMP % DAY == 0).any()).row(0)
        if share > 0.9 or (on_fives > 0.9 and closes and not opens):
            mended = inclusive if share > 0.9 else closing
            readings.frame = readings.frame.with_columns(STAMP + mended.cast(pl.Int64) * short)
            return True
    return False


def _mend_drift(readings: Readings, job: Job) -> None:
    """A logger that stamps each reading a moment late. A few such stamps among exact ones stay off the grid."""
    drift = (STAMP + 30) % 60 - 30
    near = drift.abs().is_between(1, MAX_DRIFT)
    if (readings.frame["stamp"] % 60).max() and readings.frame.select(near.mean()).item() > 0.1:
        readings.frame = readings.frame.with_columns(STAMP - near.cast(pl.Int64) * drift)
        job.warn(f"Times within {MAX_DRIFT} seconds of a whole minute were taken as that minute.")


def _side_by_shape(frame: pl.DataFrame, zone: ZoneInfo, job: Job) -> str:
    """Whole days run from 00:00 to 23:45 if stamps are starts, and from 00:15 to 00:00 if they are ends."""
    ends = frame[[frame["stamp"].arg_min() or 0, frame["stamp"].arg_max() or 0]]
    clocks = [(ends["stamp"][0], ends["stamp"][1])]
    if "offset" in ends.columns and not ends["offset"].has_nulls():
        moments = pl.from_epoch(ends["stamp"] - ends["offset"]).dt.replace_time_zone("UTC")
        local = [moment.astimezone(zone) for moment in moments]
        clocks.insert(0, (local[0].hour * HOUR + local[0].minute * 60, local[1].hour * HOUR + local[1].minute * 60))
    for first, last in clocks:
        if first % DAY == 0 and (last % DAY or first == last):
            return "start"
        if first % DAY == ends["seconds"][0] and last % DAY == 0:
            job.warn(
                "The times were taken as interval ends, because they start just after midnight and end at midnight."
            )
            return "end"
    job.warn("The file does not say whether its times start or end each interval. They were taken as starts.")
    return "start"


def _fixed_offset(stated: StatedClock, zone: ZoneInfo, first: int, job: Job) -> int | None:
    clock = job.options.clock
    if clock == "standard" or (not clock and stated.standard == 2 and stated.offset is None):
        job.understand("Clock", f"Standard time all year in {zone.key}")
        return standard_offset(zone, first)
    offset = 0 if clock == "utc" else None if clock else stated.offset
    if offset and offset == standard_offset(zone, first):
        job.warn(f"The file gives its zone as UTC{offset / HOUR:+g}, so its times were read with no daylight saving.")
    if offset is not None:
        job.understand("Clock", f"UTC{offset / HOUR:+g}" if offset else "UTC")
    return offset


def _local_starts(
    frame: pl.DataFrame, stamps: Stamps, zone: ZoneInfo, at_end: bool, ordered: bool, job: Job
) -> pl.Series:
    placed = clock_changes.place(frame, zone, at_end)
    if placed.ignored_change and not placed.repeated_days and not job.options.clock:
        if stamps.clock.standard:
            job.understand("Clock", f"Standard time all year in {zone.key}")
            return frame["stamp"] - placed.ignored_change.before - frame["seconds"] * at_end
        raise job.question(
            "clock",
            f"The file has readings for the hour that clocks in {zone.key} skipped on "
            f"{day_of(placed.ignored_change.day)}. Which clock does it follow? If it comes from another time zone, "
            "give that zone instead.",
        )
    job.understand("Clock", f"Local time in {zone.key}")
    if stamps.clock.standard and not job.options.clock and not placed.repeated_days:
        summer = frame["stamp"] - placed.starts - frame["seconds"] * at_end != standard_offset(zone, frame["stamp"][0])
        if summer.any():
            job.warn("The file mentions standard time, but its times were taken to follow daylight saving time.")
    if placed.unrepeated_days:
        job.warn(
            f"The clocks went back on {listed(map(day_of, placed.unrepeated_days))}, but the file has the repeated "
            "hour only once. It was taken as the first of the two. Is the file in standard time all year?"
        )
    if placed.repeated_days and not ordered and "flag" not in frame.columns:
        job.warn(
            f"The rows are in no order, so the two hours that share a time on "
            f"{listed(map(day_of, placed.repeated_days))} may be swapped."
        )
    return placed.starts


def _side(readings: Readings, stamps: Stamps, ordered: bool, zone: ZoneInfo, job: Job) -> str:
    """Whether stamps are starts or ends. On the way, it mends them and gives every row its `seconds`."""
    side = stamps.side if stamps.certain else job.options.stamps or stamps.side
    if job.options.stamps and "day" not in readings.frame.columns and stamps.side not in (None, job.options.stamps):
        job.warn(f"The file says that its times are interval {stamps.side}s. They were taken as {side}s.")
    if not stamps.certain and "day" not in readings.frame.columns:
        signs_of_ends = [ordered and _mend_midnights(readings), side != "start" and _mend_last_moments(readings)]
        side = side or ("end" if any(signs_of_ends) else None)
        _mend_drift(readings, job)
    frame = readings.frame
    readings.frame = with_lengths(frame, job, side == "end", stamps.certain)
    if side is None:
        is_dial = all(channel.meaning.dial > 1 for channel in readings.channels) or job.options.values == "cumulative"
        side = _side_by_shape(readings.frame, zone, job) if not is_dial else "start"
        if side == "end":
            readings.frame = with_lengths(frame, job, True, stamps.certain)
    return side


def place(readings: Readings, stamps: Stamps, job: Job) -> None:
    if readings.frame["stamp"].has_nulls():
        readings.leave_out(STAMP.is_null(), "whose date or time cannot be read")
    if readings.frame.is_empty():
        readings.frame = readings.frame.with_columns(start=STAMP, seconds=pl.lit(0))
        return
    zone = stamps.clock.zone_or(job.zone)
    ordered = _oldest_first(readings)
    side = _side(readings, stamps, ordered, zone, job)
    job.understand("Times", f"The {side} of each interval")
    at_end = side == "end"
    for channel in readings.channels:
        channel.dial_at_end = at_end or stamps.certain
    frame = readings.frame
    if "offset" in frame.columns and not frame["offset"].has_nulls():
        job.understand("Clock", "Each time gives its own offset from UTC")
    elif (fixed := _fixed_offset(stamps.clock, zone, frame["stamp"][0], job)) is not None:
        offset = pl.col("offset").fill_null(fixed) if "offset" in frame.columns else pl.lit(fixed, pl.Int32)
        readings.frame = frame.with_columns(offset=offset)
    elif "day" in frame.columns and "offset" not in frame.columns:
        clock_changes.number_long_and_short_days(readings, zone, at_end, job)
    frame = readings.frame
    local = frame["offset"].is_null() if "offset" in frame.columns else filled(True, frame.height, pl.Boolean)
    if len(local) and local.all():
        starts = _local_starts(frame, stamps, zone, at_end, ordered, job)
    else:
        starts = frame["stamp"] - frame.get_column("offset", default=0) - frame["seconds"] * at_end
        if local.any():
            found = _local_starts(frame.filter(local), stamps, zone, at_end, ordered, job)
            starts = starts.scatter(local.arg_true(), found)
    if local.any() and zone.key != job.zone.key:
        job.warn(f"The file says that its times are in {zone.key}, so they were read in that zone.")
    readings.frame = frame.with_columns_seq(start=starts)
    if starts.has_nulls():
        # Zeros in the skipped hour only pad the day to its usual length.
        readings.frame = readings.frame.filter(pl.col("start").is_not_null() | (pl.col("value") != 0))
        readings.leave_out(pl.col("start").is_null(), "in the hour that the clocks skip")
