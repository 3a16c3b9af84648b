"""Keep, for each meter, only the electricity delivered to the customer, and only once."""

from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath

import polars as pl

from enrollment.tariff.money import counted
from settlement.metering.readers.frames import extremes
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.readings import KEY, LENGTHS, SECONDS, VALUE, Channel, Readings, per_key
from settlement.metering.readers.timing.lengths import not_interval_data
from settlement.metering.readers.units import UNITS

ALL = "all"
Meters = dict[str, list[int]]


def _keep(readings: Readings, keys: list[int], present: Counter[int]) -> None:
    if len(keys) < len(present):
        readings.frame = readings.frame.filter(KEY.is_in(keys))


def _of_meter(meter: str) -> str:
    return f" of meter {meter}" if meter else ""


def _delivered(readings: Readings, counts: Counter[int], job: Job) -> list[int]:
    channels = readings.channels
    others: Counter[str] = Counter()
    for key, count in sorted(counts.items()):
        others[channels[key].meaning.other] += count
    if not others.pop("", 0):
        held = " and ".join(f"{what} ({counted(count, 'reading')})" for what, count in others.items())
        raise NotIntervalData(f"The file holds only {held}, and no electricity delivered to the customer.")
    for what, count in others.items():
        job.warn(f"Left out {counted(count, 'reading')} of {what}.")
    keys = [key for key in sorted(counts) if not channels[key].meaning.other]
    gross = {channels[key].meter for key in keys if not channels[key].meaning.net}
    if net := {key for key in keys if channels[key].meaning.net and channels[key].meter in gross}:
        job.warn(f"Left out {counted(sum(counts[key] for key in net), 'reading')} of net energy.")
    return [key for key in keys if key not in net]


def _check_lengths(readings: Readings) -> None:
    shortest, longest = extremes(readings.frame["seconds"])
    if shortest == longest and shortest in LENGTHS:
        return
    odd = ~readings.frame["seconds"].is_in(LENGTHS)
    if odd.all():
        lengths = readings.frame["seconds"].sort()
        raise not_interval_data(len(lengths), lengths[len(lengths) // 2])
    readings.leave_out(odd, "with an interval other than 1, 5, 15, 30 or 60 minutes")


def _same_meter(name: str, wanted: str) -> bool:
    """A spreadsheet drops an identifier's leading zeros."""
    return name.casefold().lstrip("0") == wanted.strip().lstrip("'").casefold().lstrip("0")


def _only_meter(meters: Meters, everyone: list[Channel], job: Job) -> Meters:
    wanted = job.options.meter
    if not wanted:
        return meters
    if list(meters) == [""]:
        job.warn(f"The file names no meter, so it cannot be checked that these are the readings of {wanted}.")
        return meters
    if found := [wanted] if wanted in meters else [name for name in meters if _same_meter(name, wanted)]:
        return {name: meters[name] for name in found}
    held = {channel.meaning.other for channel in everyone if _same_meter(channel.meter, wanted)} - {""}
    problem = (
        f"Meter {wanted} has only {listed(sorted(held))}" if held else f"The file has no readings for meter {wanted}"
    )
    message = f"{problem}. It has delivered electricity for {listed(meters)}. Which meter is meant?"
    raise job.question("meter", message, [(name, name) for name in meters])


def _give_units(readings: Readings, keys: list[int], job: Job) -> None:
    for key in keys:
        channel = readings.channels[key]
        if channel.meaning.unit is None:
            if not job.options.unit:
                raise job.question("unit", "The file does not give the unit of its readings. Are they kWh or kW?")
            channel.meaning = replace(channel.meaning, unit=UNITS[job.options.unit])


def _prefer_energy(readings: Readings, meters: Meters, job: Job) -> None:
    """Interval energy is better than a running total, and either than demand, which is often the interval's peak."""
    meanings = [channel.meaning for channel in readings.channels]
    rank = [2 if meaning.unit and meaning.unit.is_power else int(meaning.dial > 1) for meaning in meanings]
    if len({rank[key] for keys in meters.values() for key in keys}) < 2:
        return
    spans = readings.frame.group_by("key").agg(SECONDS.min(), first=pl.col("start").min(), last=pl.col("start").max())
    span = {key: rest for key, *rest in spans.iter_rows()}

    def covers(better: int, worse: int) -> bool:
        (length, first, last), (other_length, other_first, other_last) = span[better], span[worse]
        return rank[better] < rank[worse] and length <= other_length and first <= other_last and other_first <= last

    for keys in meters.values():
        if spare := [key for key in keys if rank[key] and any(covers(other, key) for other in keys)]:
            job.understand("Left out", "Demand readings or running totals for the same times as the energy readings")
            keys[:] = [key for key in keys if key not in spare]


def _rivals(readings: Readings, meters: Meters) -> Meters:
    """For each meter, the channels that disagree with another about most of their times."""
    shared = [keys for keys in meters.values() if len(keys) > 1]
    if not shared:
        return {}
    owner = {key: keys[0] for keys in shared for key in keys}
    # An estimate is no rival: it gives way to the actual reading.
    frame = readings.frame.filter(KEY.is_in(list(owner)), ~pl.any_horizontal(False, pl.col("^estimated$")))
    frame = frame.with_columns(meter=per_key([owner.get(key) for key in range(len(readings.channels))], pl.UInt32))
    time = ("meter", "start", "seconds")
    disputed = (KEY.min().over(time) != KEY.max().over(time)) & (VALUE.n_unique().over(time) > 1)
    shares = frame.with_columns(disputed=disputed).group_by("key").agg(pl.col("disputed").sum(), pl.len())
    disputes = {key: (count, total) for key, count, total in shares.iter_rows() if count}
    found = {name: [key for key in keys if key in disputes] for name, keys in meters.items()}
    return {
        name: keys
        for name, keys in found.items()
        if any(disputes[key][0] > max(disputes[key][1] / 4, 2) for key in keys)
    }


def _name(channel: Channel, rivals: list[Channel]) -> str:
    source = channel.source if len({rival.source for rival in rivals}) > 1 else ""
    return " ".join(filter(None, (source, channel.label))) or "block 1"


def _add_up(readings: Readings, keys: list[int]) -> None:
    """Make the first of these channels their sum, at the times that all of them have."""
    parts = readings.frame.filter(KEY.is_in(keys)).unique(["key", "start", "seconds", "value"])
    sums = parts.group_by("start", "seconds").agg(
        KEY.min(), pl.col("line").min(), VALUE.sum(), pl.col("^estimated$").any(), rows=pl.len(), keys=KEY.n_unique()
    )
    whole = sums.filter(rows=len(keys), keys=len(keys)).select(parts.columns)
    readings.frame = pl.concat([readings.frame.filter(~KEY.is_in(keys)), whole])


def _settle_rivals(readings: Readings, meters: Meters, job: Job) -> None:
    rivalries = _rivals(readings, meters)
    if not rivalries:
        return
    ranges = readings.frame.group_by("key").agg(low=VALUE.min(), high=VALUE.max())
    signs = {key: (low < 0, high > 0) for key, low, high in ranges.iter_rows()}
    for meter, keys in rivalries.items():
        rivals = [readings.channels[key] for key in keys]
        names = {key: _name(readings.channels[key], rivals) for key in keys}
        if not meter and len({rival.source for rival in rivals}) == len(rivals) and not job.options.channel:
            # Files or sheets that name no meter and cover the same times: each is a meter, called as it is.
            for key in meters.pop(meter):
                source = readings.channels[key].source
                name = source.rpartition("sheet ")[2] if "sheet " in source else PurePosixPath(source).stem
                meters.setdefault(name, []).append(key)
            continue
        choices = list(dict.fromkeys(names.values()))
        answer = (job.options.channel or "").strip().casefold()
        can_add = len({(rival.meaning, rival.multiplier) for rival in rivals}) == 1 and len(choices) == len(keys)
        if answer == ALL and can_add:
            job.understand("Channel", f"{listed(choices)}, added together")
            _add_up(readings, keys)
            continue
        chosen = [name for name in choices if answer in (name.casefold(), name.casefold().removeprefix("block "))]
        positive = {name for key, name in names.items() if signs[key] == (False, True)}
        if not answer and len(positive) == 1:
            chosen = list(positive)
            job.warn(
                f"The file has {len(choices)} sets of readings{_of_meter(meter)} for the same times. Took "
                f"{chosen[0]} as delivered electricity, because the others are negative in places or all zero, as "
                "exported and net energy are."
            )
        if not chosen:
            raise job.question(
                "channel",
                f"The file has {len(choices)} different sets of readings{_of_meter(meter)} for the same times "
                f"({listed(choices)}). Which is the electricity delivered to the customer?"
                + " Parts of one load can be added together."
                * can_add,
                [(name, name) for name in choices] + [(ALL, "All of them, added together")] * can_add,
            )
        job.understand("Channel", chosen[0])
        meters[meter] = [key for key in meters[meter] if names.get(key, chosen[0]) == chosen[0]]


def _counts(readings: Readings) -> Counter[int]:
    if len(readings.channels) == 1:
        return +Counter({0: readings.frame.height})
    runs = readings.frame["key"].rle().struct.unnest().group_by("value").agg(pl.col("len").sum())
    return Counter(dict(runs.iter_rows()))


def choose(readings: Readings, job: Job) -> Meters:
    """Each meter's channels. The rows of all other channels are dropped."""
    channels = readings.channels
    if readings.frame["value"].has_nulls():
        readings.frame = readings.frame.drop_nulls("value")
    counts = _counts(readings)
    if not counts:
        reasons = [warning for channel in channels for warning in channel.warnings]
        raise Unreadable("The file has no readings: every value is blank or cannot be read.", *reasons[:3])
    _keep(readings, _delivered(readings, counts, job), counts)
    _check_lengths(readings)
    counts = _counts(readings)
    meters: Meters = {}
    for key in sorted(counts):
        meters.setdefault(channels[key].meter, []).append(key)
    if not job.options.meter and (absent := sorted({channel.meter for channel in channels} - {"", *meters})):
        job.warn(f"The file has no interval readings of delivered electricity for meter {listed(absent)}.")
    for key, channel in enumerate(channels):
        wanted = not job.options.meter or _same_meter(channel.meter, job.options.meter)
        if key not in counts and wanted and not channel.meaning.other:
            for warning in channel.warnings:
                job.warn(warning)
    _prefer_energy(readings, meters, job)
    _settle_rivals(readings, meters, job)
    meters = _only_meter(meters, channels, job)
    keys = [key for keys in meters.values() for key in keys]
    _give_units(readings, keys, job)
    _keep(readings, keys, counts)
    return meters
