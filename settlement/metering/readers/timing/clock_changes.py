"""Turn wall-clock stamps into instants, however the file spells the short and the long day."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from settlement.metering.readers.frames import extremes
from settlement.metering.readers.job import Job
from settlement.metering.readers.readings import SECONDS, STAMP, VALUE, Readings
from settlement.metering.readers.timing.zones import DAY, HOUR, Change, changes, day_of, offset_at

NEAR = 3 * HOUR


class Row(NamedTuple):
    position: int
    stamp: int
    seconds: int
    value: int | None
    flag: str | None


def _after_spring(rows: list[Row], change: Change, at_end: bool) -> list[int | None]:
    """Each row's start, or None if it lies in the hour that the clocks skip."""
    # The interval that ends as the clocks change may be stamped 02:00 or 03:00, with a blank or zero for the other.
    weight = {row.stamp: (row.value is not None) + bool(row.value) for row in rows}
    by_new_clock = at_end and weight.get(change.wall + change.shift, 0) > weight.get(change.wall, 0)
    # Likewise a logger may write 02:00 for 03:00. That is the same instant, if the file does not have both.
    skipped = [row for row in rows if row.value and 0 <= row.stamp - row.seconds * at_end - change.wall < change.shift]
    by_old_clock = not any(weight.get(row.stamp + change.shift) for row in skipped)
    starts: list[int | None] = []
    for row in rows:
        wall = row.stamp - row.seconds * at_end
        if by_new_clock and row.stamp - change.wall in (0, change.shift):
            starts.append(change.at - row.seconds if row.stamp > change.wall else None)
        elif wall < change.wall or (by_old_clock and row in skipped):
            starts.append(wall - change.before)
        else:
            starts.append(wall - change.after if wall >= change.wall + change.shift else None)
    return starts


def _second_pass(rows: list[Row], change: Change, walls: list[int]) -> list[bool]:
    """Which rows come after the clocks go back, given rows in the order that they were written."""
    first = change.wall + change.shift
    repeated = [at for at, wall in enumerate(walls) if first <= wall < change.wall]
    later = [wall >= change.wall for wall in walls]
    # A flag may mean "daylight time" or "the repeated hour". Either way, it differs from the hours before.
    earlier_flags = {row.flag for row, wall in zip(rows, walls, strict=True) if wall < first}
    if len(earlier_flags) == 1 and len({rows[at].flag for at in repeated}) == 2:
        for at in repeated:
            later[at] = rows[at].flag not in earlier_flags
        return later
    copies = min(Counter(wall for wall in walls if not first <= wall < change.wall).values(), default=1)
    uses: dict[int, list[int]] = {}
    for at in repeated:
        uses.setdefault(walls[at], []).append(at)
    turns = [now for before, now in pairwise(repeated) if walls[now] <= walls[before]]
    for same in uses.values():
        if len(same) <= copies:
            for at in same:
                later[at] = copies == len(turns) == 1 and at >= turns[0]
        elif len({rows[at].value for at in same}) == 1:
            later[same[-1]] = True
        else:
            for at in same:
                later[at] = rows[at].value != rows[same[0]].value
    return later


def _after_fall(rows: list[Row], change: Change, at_end: bool) -> list[int | None]:
    if not at_end:
        # The first start after the change may still be written by the old clock: 01:45, 02:00, 01:15.
        for at, (row, following) in enumerate(pairwise(rows)):
            if row.stamp == change.wall and following.stamp == row.stamp + change.shift + row.seconds < change.wall:
                rows = [*rows[:at], row._replace(stamp=row.stamp + change.shift), *rows[at + 1 :]]
    stamps = Counter(row.stamp for row in rows)
    # The interval that ends as the clocks change may be stamped 02:00 or, like the one an hour before, 01:00.
    by_new_clock = at_end and stamps[change.wall + change.shift] > max(stamps[change.wall], 1)
    walls = [row.stamp - row.seconds * (at_end and not by_new_clock) for row in rows]
    return [
        wall - (change.after if later else change.before) - row.seconds * by_new_clock
        for row, wall, later in zip(rows, walls, _second_pass(rows, change, walls), strict=True)
    ]


def _fills_skipped_hour(rows: list[Row], starts: list[int | None], change: Change) -> bool:
    skipped = {row.stamp: row.seconds for row, start in zip(rows, starts, strict=True) if start is None and row.value}
    return sum(skipped.values()) >= change.shift


class Placement(NamedTuple):
    starts: pl.Series
    ignored_change: Change | None  # a skipped hour that is full of readings
    repeated_days: list[int]  # days with an hour that is written twice
    unrepeated_days: list[int]


def place(frame: pl.DataFrame, zone: ZoneInfo, at_end: bool) -> Placement:
    """The start of each row of `stamp`, `seconds`, `value` and perhaps `flag`."""
    stamps = frame["stamp"]
    first, last = extremes(stamps)
    found = changes(zone, first, last)
    # Odd stretches lie near a change, and the few rows in them are worked out one by one.
    edges = pl.Series([change.wall + side for change in found for side in (-NEAR, NEAR)], dtype=pl.Int64)
    offsets = [found[0].before if found else offset_at(zone, first)]
    offsets += [change.after for change in found for _ in range(2)]
    stretch = edges.search_sorted(stamps, side="right")
    starts = stamps - pl.Series(offsets, dtype=pl.Int64).gather(stretch)
    if at_end:
        starts -= frame["seconds"]
    flag = pl.col("flag").cast(pl.String) if "flag" in frame.columns else pl.lit(None)
    places = (stretch % 2 == 1).arg_true()
    near = frame[places].select_seq(
        "key", stretch[places].alias("at"), places.alias("row"), STAMP, SECONDS, VALUE, flag=flag
    )
    groups: dict[tuple[int, int], list[Row]] = {}
    for key, number, *row in near.iter_rows():
        groups.setdefault((key, number // 2), []).append(Row(*row))
    positions: list[int] = []
    corrected: list[int | None] = []
    ignored, repeated, unrepeated = None, set(), set()
    for (_, number), rows in groups.items():
        change = found[number]
        mended = (_after_spring if change.shift > 0 else _after_fall)(rows, change, at_end)
        if change.shift > 0 and _fills_skipped_hour(rows, mended, change):
            ignored = change
        elif change.shift < 0:
            hours = {(start - change.at) // HOUR for start in mended if start is not None}
            if {-1, 0} <= hours:
                repeated.add(change.day)
            elif {-1, 1} <= hours:
                unrepeated.add(change.day)
        positions += [row.position for row in rows]
        corrected += mended
    if positions:
        starts = starts.scatter(positions, pl.Series(corrected, dtype=pl.Int64))
    return Placement(starts, ignored, sorted(repeated), sorted(unrepeated))


def number_long_and_short_days(readings: Readings, zone: ZoneInfo, at_end: bool, job: Job) -> None:
    """Where intervals are numbered or laid across a `day`, a change day may simply count on: to 23, or to 25.

    Such days get the `offset` of their midnight. Spare intervals on other days are dropped.
    """
    frame = readings.frame
    first, last = frame.select(first=pl.col("day").min(), last=pl.col("day").max()).row(0)
    found = {change.day: change for change in changes(zone, first, last)}
    into_day = pl.col("stamp") - pl.col("day") - pl.col("seconds") * at_end
    hour, used = into_day // HOUR, pl.col("value").fill_null(0) != 0
    spare = (into_day >= DAY) | (pl.col("repeat") if "repeat" in frame.columns else False)
    long_days = [day for day, change in found.items() if change.shift < 0]
    unwanted = spare & ~pl.col("day").is_in(long_days)
    if frame.select(unwanted.any()).item():
        readings.frame = frame.filter(~unwanted | used)
        readings.leave_out(unwanted, "beyond the end of a day on which the clocks do not go back")
    days = (
        readings.frame.filter(pl.col("day").is_in(list(found)) & pl.col("value").is_not_null())
        .group_by("key", "day")
        .agg(hours=hour.filter(used).unique(), order=hour.unique(maintain_order=True))
    )
    counted_on, moved = [], []
    for key, day, hours, order in days.iter_rows():
        change = found[day]
        changing = change.wall % DAY // HOUR
        if change.shift > 0 and {changing - 1, changing, 22} <= set(order):
            if 23 not in order or ({changing - 1, changing, 22} <= set(hours) and 23 not in hours):
                counted_on.append((key, day, change.before))
        elif change.shift < 0 and 24 in order:
            if order[max(order.index(24) - 1, 0) :][:3] == [changing - 1, 24, changing]:
                moved.append((key, day, (25 - changing) * HOUR))
            else:
                counted_on.append((key, day, change.before))
                job.understand("Clock change", f"The 25 hours of {day_of(day)} were taken in the order they passed")
    schema = {"key": pl.UInt32, "day": pl.Int64}
    if moved:
        back = pl.DataFrame(moved, schema=schema | {"back": pl.Int64}, orient="row")
        frame = readings.frame.join(back, on=["key", "day"], how="left", maintain_order="left")
        readings.frame = frame.with_columns(pl.col("stamp") - pl.when(hour == 24).then("back").fill_null(0))
    if counted_on:
        fixed = pl.DataFrame(counted_on, schema=schema | {"offset": pl.Int32}, orient="row")
        frame = readings.frame.join(fixed, on=["key", "day"], how="left", maintain_order="left")
        past_short_day = pl.col("offset").is_not_null() & ~pl.col("day").is_in(long_days) & (hour == 23)
        readings.frame = frame.filter(~past_short_day)
