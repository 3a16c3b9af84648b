"""Leave out what cannot be trusted and flag what is surprising, with line numbers."""

import polars as pl

from enrollment.tariff.calendar import CENTRAL
from settlement.metering.readers.frames import extremes
from settlement.metering.readers.model import Unreadable
from settlement.metering.readers.readings import METER, SECONDS, START, VALUE, Readings
from settlement.metering.readers.timing.zones import DAY, HOUR

SAME_METER = METER.shift() == METER
SPIKE_TIMES = 10
NEAR_ZERO = 0.02  # of the median


def _refuse_if_most(readings: Readings, lost: int, problem: str) -> None:
    if lost > readings.frame.height:
        reasons = [channel.warnings[-1] for channel in readings.channels if channel.warnings]
        raise Unreadable(problem, *reasons[:1])


def drop_off_grid(readings: Readings) -> None:
    shortest, longest = extremes(lengths := readings.frame["seconds"])
    if not (readings.frame["start"] % (shortest if shortest == longest else lengths)).max():
        return
    # In a zone half an hour from UTC, every hourly reading starts at half past.
    phase = START % SECONDS
    usual = phase.mode().min().over("meter", "seconds")
    off_grid = (phase != pl.when(usual % 900 == 0).then(usual).otherwise(0)).alias("off")
    lost = readings.leave_out(off_grid, "whose time is off the grid of intervals")
    _refuse_if_most(readings, lost, "Most times in the file are off the grid: intervals must line up with the hour.")


def drop_overlaps(readings: Readings) -> None:
    """Where a meter has readings of two lengths for one hour, the finer are kept."""
    lengths = readings.frame["seconds"]
    if lengths.min() != lengths.max():
        last, hour = START + SECONDS, (METER, START // 3600)
        finest = SECONDS.min().over(hour)
        first_fine = pl.when(finest == SECONDS).then(START).min().over(hour)
        last_fine = pl.when(finest == SECONDS).then(last).max().over(hour)
        readings.leave_out(
            (finest < SECONDS) & (first_fine < last) & (last_fine > START), "that finer readings also cover"
        )


def drop_duplicates(readings: Readings) -> None:
    """The frame is in time order for each meter."""
    again = (SAME_METER & (START.diff() == 0)).fill_null(False)
    frame = readings.frame.with_columns(again=again)
    if not frame["again"].any():
        return
    if "estimated" in frame.columns:
        readings.leave_out(
            pl.col("estimated") & ~pl.col("estimated").all().over("meter", "start"), "estimated beside an actual one"
        )
        frame = readings.frame.with_columns(again=again)
    frame = frame.with_columns(time=(~pl.col("again")).cum_sum())
    disputed = frame.filter(pl.col("again") & (VALUE.shift() != VALUE))["time"]
    readings.frame = frame
    lost = readings.leave_out(
        frame["time"].is_in(disputed.implode()), "for a time that appears twice with different values"
    )
    readings.report(readings.frame.filter("again"), "Ignored {} that only repeated another")
    readings.frame = readings.frame.filter(~pl.col("again")).drop("again", "time")
    if lost > 8 or readings.frame.is_empty():
        problem = "Most times appear more than once with different values, and nothing in the file tells them apart."
        _refuse_if_most(readings, lost // 2 + 1, problem)


def _flag_zeros(readings: Readings, idle: list[int]) -> None:
    """A dead meter writes zeros, but so does a site that shuts down at the same hours on most days."""
    zero, rate = VALUE == 0, pl.when(VALUE != 0).then(VALUE.cast(pl.Float64) / SECONDS)
    run = (~SAME_METER | (START.diff() != SECONDS.shift()) | (zero != zero.shift())).fill_null(True).cum_sum()
    frame = readings.frame.filter(METER.is_in(idle)).with_columns(run=run)
    frame = frame.with_columns(lasts=pl.when(zero).then(SECONDS.cast(pl.Int64).sum().over("run")).otherwise(0))
    lasting = frame.filter(pl.col("lasts") >= DAY)
    readings.report(lasting, "The file has {} of zero for a day or more on end, kept as zero and not as missing")
    doubtful = pl.col("lasts").is_between(HOUR, DAY - 1)
    if frame.select(doubtful.any()).item():
        frame = frame.with_columns(
            clock=pl.from_epoch(START).dt.replace_time_zone("UTC").dt.convert_time_zone(CENTRAL.key).dt.time()
        )
        frame = frame.with_columns(habit=((zero.sum() > 1) & (zero.mean() >= 0.5)).over("meter", "clock"))
        busy = ((rate.quantile(0.05, "lower") > NEAR_ZERO * rate.median()) & (rate.count() > 3)).over("meter")
        readings.report(
            frame.filter(doubtful & busy & (pl.col("habit").mean().over("run") < 0.75)),
            "The file has {} of exactly zero for an hour or more on end, though the meter is otherwise never near "
            "zero. They were kept, but may be a dead meter or an outage",
        )


def flag_surprises(readings: Readings, negative: list[int], idle: list[int], peaked: list[int]) -> None:
    """Negative values, runs of zeros and spikes stay in. Only the meters that are listed can have them."""
    if negative:
        readings.report(readings.frame.filter(VALUE < 0), "The file has {} with a negative value, kept as written")
    if idle:
        _flag_zeros(readings, idle)
    if peaked:
        rate = VALUE.cast(pl.Float64) / SECONDS
        high = rate.filter(rate > 0).quantile(0.95, "lower").over("meter")
        spikes = readings.frame.filter(METER.is_in(peaked)).filter(rate > SPIKE_TIMES * high)
        readings.report(spikes, f"The file has a spike: {{}} over {SPIKE_TIMES} times the usual high, kept as written")
