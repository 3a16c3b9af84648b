"""Running totals, as on a meter's dial, turned into the use in each interval."""

import polars as pl

from settlement.metering.readers.job import Job
from settlement.metering.readers.readings import KEY, METER, SECONDS, START, VALUE, Readings, per_key

FEWEST_TO_JUDGE = 20
FIRST_ROWS = 96


def _running_totals(readings: Readings, job: Job) -> list[int]:
    """A running total hardly ever falls, however long it stands still. Zeros are left aside, as a silent meter's."""
    frame = readings.frame
    if job.options.values:
        return frame["key"].unique().to_list() if job.options.values == "cumulative" else []
    # A channel's first day is enough to clear nearly every ordinary load.
    step = VALUE.diff()
    if len(readings.channels) == 1:
        heads = frame.head(FIRST_ROWS)
    else:
        runs = frame["key"].rle().struct.field("len")
        firsts = runs.cum_sum() - runs
        heads = frame[pl.int_ranges(firsts, firsts + runs.clip(0, FIRST_ROWS), eager=True).explode()]
    falls = heads.group_by("key").agg(((step < 0) & (VALUE != 0)).sum())
    suspects = [key for key, count in falls.iter_rows() if count <= 3 or readings.channels[key].meaning.dial == 3]
    if not suspects:
        return []
    shapes = (
        frame.filter(KEY.is_in(suspects), VALUE != 0)
        .group_by("key")
        .agg(
            pl.len(),
            falls=(step < 0).sum(),
            rises=(step > 0).sum(),
            sizes=step.filter(step > 0).n_unique(),
            creeps=(VALUE.last() - VALUE.first()) * 50 < VALUE.first(),
        )
    )
    found = []
    for key, count, falls, rises, sizes, creeps in shapes.iter_rows():
        channel = readings.channels[key]
        dial, unit = channel.meaning.dial, channel.meaning.unit
        steady = rises > max(count / 2, falls * 200)
        uneven = rises > falls * 20 and sizes > (1 if creeps else 4)
        if unit and unit.is_power:
            continue
        if dial == 3 or (dial == 2 and rises > falls * 10):
            found.append(key)
        elif count >= FEWEST_TO_JUDGE and (uneven or (steady and (dial or sizes > 2))):
            raise job.question(
                "values", "The values only ever rise, like the numbers on a meter's dial. What are they?"
            )
        elif count >= FEWEST_TO_JUDGE and steady:
            channel.warnings.append(
                "The values only ever rise. They were taken as each interval's use, not a running total."
            )
    return found


def _drop_silences(readings: Readings, is_total: pl.Expr) -> None:
    """A total that drops, to zero or anything else, and then leaps back was not read in between."""
    change = pl.when(KEY.diff() == 0).then(VALUE.cast(pl.Float64).diff())
    frame = readings.frame.select("key", "value", step=change, fell=(change < 0).fill_null(False))
    step, fell = pl.col("step"), pl.col("fell")
    drop = pl.when(fell).then(-step).forward_fill().over("key")
    level = pl.when(fell).then(VALUE.shift()).forward_fill().over("key")
    leap = ((step * 2 > drop) & (level <= VALUE) & (level > VALUE.shift())).fill_null(False)
    turn = pl.when(fell | leap).then(leap)
    dipped = ~turn.forward_fill().over("key") & turn.shift(-1).backward_fill().over("key")
    # Zeros at either end have only one side to show it. A new meter's zero is followed by ordinary steps.
    after = pl.when(VALUE != 0).then(VALUE.cast(pl.Float64)).backward_fill().over("key")
    usual = step.filter((step > 0) & (VALUE.shift() != 0)).quantile(0.9, "lower").over("key")
    silent = (VALUE == 0) & (after > 20 * usual).fill_null(after.is_null() & (VALUE != 0).any().over("key"))
    readings.leave_out(
        frame.select(is_total & (dipped.fill_null(False) | silent)).to_series(),
        "where the running total drops away, as when a meter is silent",
    )


def to_intervals(readings: Readings, job: Job) -> None:
    """The frame is in time order for each meter, with no time twice."""
    keys = _running_totals(readings, job)
    if not keys:
        return
    job.warn("The values are running totals. Each interval's use is the difference between two of them.")
    is_total = KEY.is_in(keys)
    _drop_silences(readings, is_total)
    at_end = per_key([channel.dial_at_end for channel in readings.channels], pl.Boolean)
    follows = (METER.diff() == 0) & is_total.shift() & (START.diff() == SECONDS.shift())
    rise = pl.when(follows & is_total).then(VALUE.diff())
    use = pl.when(~is_total).then(VALUE).when(at_end).then(rise).otherwise(rise.shift(-1))
    if "estimated" in readings.frame.columns:
        own = pl.col("estimated")
        other = pl.when(at_end).then(own.shift()).otherwise(own.shift(-1))
        readings.frame = readings.frame.with_columns(own | (is_total & other).fill_null(False))
    readings.frame = readings.frame.with_columns(value=use).drop_nulls("value")
    # What falls now is a meter that was changed or rolled over, or the way down from one wild total.
    fell = is_total & (VALUE < 0)
    leapt = fell.shift(-1) & (VALUE + VALUE.shift(-1) >= 0)
    readings.leave_out(fell | leapt, "where the running total goes backwards")
