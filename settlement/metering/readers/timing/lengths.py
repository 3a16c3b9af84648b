"""How long each reading lasts."""

from zoneinfo import ZoneInfo

import polars as pl

from enrollment.tariff.money import counted
from settlement.metering.readers.frames import filled
from settlement.metering.readers.job import Job
from settlement.metering.readers.model import NotIntervalData
from settlement.metering.readers.readings import KEY, LENGTHS, SECONDS, STAMP, per_key
from settlement.metering.readers.timing.zones import DAY, HOUR, changes

# So many equal steps in a row are a different interval, not a pattern of gaps.
LONG_RUN = 20
FEWEST_CROWDED = 3
KEY_SPAN = 2**33
ASK_FOR_INTERVALS = "Ask the utility for an hourly or 15-minute export."


def not_interval_data(count: int, seconds: int) -> NotIntervalData:
    if seconds >= 25 * DAY:
        what = f"{counted(count, 'monthly bill')} or totals, not interval readings"
    elif seconds >= DAY - HOUR:
        what = f"{counted(count, 'daily total' if seconds < 2 * DAY else 'total')}, not interval readings"
    else:
        length = counted(seconds // 60, "minute") if seconds % 60 == 0 else counted(seconds, "second")
        what = f"readings of {length}, but intervals must be 1, 5, 15, 30 or 60 minutes"
    return NotIntervalData(f"The file holds {what}. {ASK_FOR_INTERVALS}")


def _runs(frame: pl.DataFrame) -> pl.DataFrame:
    """Stretches of equal steps between each channel's stamps."""
    points = frame.select(pl.col("key").cast(pl.Int64) * KEY_SPAN + pl.col("stamp")).to_series().sort()
    steps = points.diff()
    if not steps.min():
        points = points.filter(steps.fill_null(1) != 0)
        steps = points.diff()
    runs = steps.slice(1).rle().struct.unnest().rename({"value": "step"})
    last = points.gather(runs["len"].cum_sum())
    runs = runs.with_columns(key=(last // KEY_SPAN).cast(pl.UInt32), last=last % KEY_SPAN)
    return runs.filter(pl.col("step") < KEY_SPAN // 2).with_columns(
        first=pl.col("last") - pl.col("step") * pl.col("len")
    )


def _usual(counts: dict[int, int]) -> int:
    usual = min(counts, key=lambda step: (-counts[step], step not in LENGTHS, step))
    # In a short file with many gaps, the true step need not be the commonest.
    finer = [step for step in LENGTHS if usual % step == 0 and counts.get(step, 0) * 2 >= counts[usual]]
    return min(finer, default=usual)


def _one_step(frame: pl.DataFrame) -> int | None:
    """The step of a lone channel, if it departs from it too seldom for that to be another interval."""
    stamps, keys, middle = frame["stamp"], frame["key"], frame.height // 2
    if frame.height < 4 * LONG_RUN or keys.min() != keys.max() or stamps.has_nulls():
        return None
    step = stamps[middle + 1] - stamps[middle]
    return step if step in LENGTHS and (stamps.slice(1) - stamps.head(-1) != step).sum() < LONG_RUN else None


def inferred_lengths(frame: pl.DataFrame, job: Job, at_end: bool = False) -> pl.Series:
    """Each row's length from the spacing of its channel's `stamp`, which may change when a meter is replaced."""
    if job.options.minutes or frame.is_empty():
        return pl.repeat(int(job.options.minutes or 0) * 60, frame.height, dtype=pl.Int32, eager=True)
    if usual_step := _one_step(frame):
        return filled(usual_step, frame.height, pl.Int32)
    runs = _runs(frame)
    if runs.is_empty():
        raise job.question("minutes", "The file has one reading for a meter, and does not say how long it lasts.")
    counts: dict[int, dict[int, int]] = {}
    overall: dict[int, int] = {}
    for key, step, count in runs.group_by("key", "step").agg(pl.col("len").sum()).iter_rows():
        counts.setdefault(key, {})[step] = count
        overall[step] = overall.get(step, 0) + count
    common = _usual(overall)
    usual = [common] * (frame.select(pl.col("key").max()).item() + 1)
    for key, steps in counts.items():
        if sum(steps.values()) > 3 or any(step % common for step in steps):
            usual[key] = _usual(steps)
    usual = [min(step, 2**31 - 1) for step in usual]
    lengths = frame.select(per_key(usual, pl.Int32)).to_series()
    runs = runs.filter(pl.col("step").is_in(LENGTHS)).with_columns(usual=per_key(usual, pl.Int64))
    is_usual = pl.col("step") == pl.col("usual")
    if runs.filter(~is_usual & (pl.col("len") >= LONG_RUN)).is_empty():
        return lengths
    lasting = (pl.col("len").max().over("key", "step") >= LONG_RUN) | is_usual
    regimes = runs.filter(lasting & (pl.col("len") > 3))
    regimes = regimes.select("key", "step", stamp=pl.col("last" if at_end else "first")).sort("stamp")
    rows = frame.select("key", "stamp").with_row_index().sort("stamp")
    rows = rows.join_asof(
        regimes, on="stamp", by="key", strategy="forward" if at_end else "backward", check_sortedness=False
    )
    step = pl.col("step").forward_fill().backward_fill().over("key")
    return rows.with_columns(step).sort("index")["step"].cast(pl.Int32).fill_null(lengths)


def with_lengths(frame: pl.DataFrame, job: Job, at_end: bool = False, certain: bool = True) -> pl.DataFrame:
    """Give each row its `seconds`: as stated, unless none is or the spacing of the rows belies it.

    A `certain` length may be followed by gaps, however regular. No length may overlap the next rows.
    """
    instants = frame.with_columns(STAMP - pl.col("offset").fill_null(0)) if "offset" in frame.columns else frame
    if "seconds" not in frame.columns:
        return frame.hstack([inferred_lengths(instants, job, at_end).alias("seconds")])
    step = STAMP.diff().abs()
    spare = (step - SECONDS).filter(step.is_in(LENGTHS) & (SECONDS.diff() == 0) & (KEY.diff() == 0))
    crowded, sparse = frame.select(crowded=(spare < 0).sum(), sparse=(spare > 0).sum()).row(0)
    if crowded >= FEWEST_CROWDED or (sparse >= LONG_RUN and not certain):
        # Rows that state different lengths are spaced apart, since hourly sums may stand among their quarters.
        apart = instants.with_columns(key=pl.struct("key", "seconds").rank("dense").cast(pl.UInt32))
        spacing = inferred_lengths(apart, job, at_end)
        stale = (spacing < frame["seconds"]) if certain else (spacing != frame["seconds"]) & spacing.is_in(LENGTHS)
        if count := int(stale.sum()):
            job.warn(
                f"The stated duration does not fit the times of {counted(count, 'reading')}, so the times decided."
            )
            frame = frame.with_columns(seconds=pl.when(stale).then(spacing).otherwise(SECONDS))
    if frame["seconds"].has_nulls():
        frame = frame.with_columns(SECONDS.fill_null(inferred_lengths(instants, job, at_end)))
    return frame


def lengths_from_ends(frame: pl.DataFrame, zone: ZoneInfo) -> pl.DataFrame:
    """`seconds` from `stamp` and `end`. Across a clock change the two are read from different clocks."""
    span = pl.col("end") - STAMP
    span = pl.when(span.is_in(LENGTHS)).then(span).when(span % 60 == 59).then(span + 1).otherwise(span)
    frame = frame.with_columns(seconds=span)
    # 00:00 to 00:14 is a quarter hour, and so is 00:01 to 00:15.
    short = ((SECONDS + 60) % 300 == 0).fill_null(False)
    frame = frame.with_columns(
        STAMP - (short & (STAMP % 300 == 60)).cast(pl.Int64) * 60, SECONDS + short.cast(pl.Int64) * 60
    )
    first, last = frame.select(first=STAMP.min(), last=STAMP.max()).row(0)
    if first is not None and not frame["seconds"].is_in(LENGTHS).all():
        for change in changes(zone, first, last):
            across = STAMP.is_between(change.wall - HOUR, change.wall) & ~SECONDS.is_in(LENGTHS)
            across = (across & (SECONDS - change.shift).is_in(LENGTHS)).fill_null(False)
            frame = frame.with_columns(
                STAMP + (across & (change.wall == STAMP)).cast(pl.Int64) * change.shift,
                SECONDS - across.cast(pl.Int64) * change.shift,
            )
    return frame.with_columns(SECONDS.cast(pl.Int32, strict=False)).drop("end")
