"""Running totals, as on a meter's dial, turned into the use in each interval."""

import polars as pl

from settlement.metering.readers.job import Job
from settlement.metering.readers.readings import Readings, per_key

KEY, START, VALUE = pl.col("key"), pl.col("start"), pl.col("value")
FEWEST_TO_JUDGE = 20


def _running_totals(readings: Readings, job: Job) -> list[int]:
    frame = readings.frame
    if job.options.values:
        return frame["key"].unique().to_list() if job.options.values == "cumulative" else []
    # A channel's first day is enough to clear nearly every ordinary load.
    runs = frame["key"].rle().struct.field("len")
    heads = pl.select(pl.int_ranges(runs.cum_sum() - runs, runs.cum_sum() - runs + runs.clip(0, 96))).to_series()
    step = VALUE.diff()
    falls = frame[heads.explode()].group_by("key").agg((step < 0).sum())
    suspects = [key for key, count in falls.iter_rows() if count <= 2 or readings.channels[key].meaning.dial == 3]
    if not suspects:
        return []
    suspected = frame.filter(KEY.is_in(suspects)).group_by("key")
    shapes = suspected.agg(pl.len(), falls=(step < 0).sum(), rises=(step > 0).sum(), sizes=step.n_unique())
    found = []
    for key, count, falls, rises, sizes in shapes.iter_rows():
        channel = readings.channels[key]
        dial, unit = channel.meaning.dial, channel.meaning.unit
        climbs = rises > max(count / 2, falls * 200) or (dial > 1 and rises > falls * 10)
        if unit and unit.is_power:
            continue
        if dial == 3 or (dial == 2 and climbs):
            found.append(key)
        elif climbs and count >= FEWEST_TO_JUDGE:
            if dial or sizes > 3:
                raise job.question(
                    "values", "The values only ever rise, like the numbers on a meter's dial. What are they?"
                )
            channel.warnings.append(
                "The values only ever rise. They were taken as each interval's use, not a running total."
            )
    return found


def to_intervals(readings: Readings, job: Job) -> None:
    """The frame is in time order for each meter, with no time twice."""
    keys = _running_totals(readings, job)
    if not keys:
        return
    job.warn("The values are running totals. Each interval's use is the difference between two of them.")
    is_total = KEY.is_in(keys)
    at_end = per_key([channel.dial_at_end for channel in readings.channels], pl.Boolean)
    follows = (pl.col("meter").diff() == 0) & is_total.shift() & (START.diff() == pl.col("seconds").shift())
    rise = pl.when(follows & is_total).then(VALUE.diff())
    use = pl.when(~is_total).then(VALUE).when(at_end).then(rise).otherwise(rise.shift(-1))
    readings.frame = readings.frame.with_columns(value=use).drop_nulls("value")
    # A total that dips and recovers would otherwise leave its recovery behind as a huge reading.
    fell = is_total & (VALUE < 0)
    recovered = fell.shift() & (VALUE + VALUE.shift() >= 0)
    leapt = fell.shift(-1) & (VALUE + VALUE.shift(-1) >= 0)
    readings.leave_out(fell | recovered | leapt, "where the running total goes backwards")
