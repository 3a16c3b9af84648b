"""Join each meter's channels into one checked series, with its totals and gaps."""

from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from math import gcd, lcm

import polars as pl

from enrollment.tariff.money import counted
from settlement.metering.readers import checks, registers
from settlement.metering.readers.channels import Meters
from settlement.metering.readers.frames import extremes
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.model import Gap, Series, Unreadable
from settlement.metering.readers.quarters import Quarters, day_slot
from settlement.metering.readers.readings import METER, PLACES, SECONDS, START, VALUE, Readings, per_key
from settlement.metering.readers.units import Unit

# Beyond any reading or running total. With the next, it keeps sums within 128 bits.
MAX_KWH = 10**10
FINEST_KWH = Fraction(1, 10**21)
ENDLESS_PLACES = 9


@lru_cache(maxsize=1024)
def _places(denominator: int) -> int:
    return next((places for places in range(40) if 10**places % denominator == 0), ENDLESS_PLACES)


def _decimal(number: Fraction) -> Decimal:
    """Exact, unless it never ends, as a twelfth of a kWh does not."""
    places = _places(number.denominator)
    return Decimal(f"{(number.numerator * 10**places * 2 // number.denominator + 1) // 2}e-{places}")


@lru_cache(maxsize=256)
def _worth(unit: Unit, seconds: int, multiplier: Fraction) -> tuple[Fraction, int]:
    """The kWh in a value of 1, and the largest value that can be real."""
    kwh = unit.kwh(seconds) * multiplier / 10**PLACES
    return kwh, int(MAX_KWH / kwh)


def _to_one_scale(readings: Readings, owners: dict[int, int], job: Job) -> list[Fraction]:
    """Make each meter's values whole multiples of one amount of energy, and give that amount in kWh."""
    lengths = readings.frame["seconds"]
    if lengths.min() == lengths.max():
        kinds = [(key, lengths[0]) for key in owners]
    else:
        kinds = readings.frame.select("key", "seconds").unique().sort("key", "seconds").rows()
    worth: dict[tuple[int, int], Fraction] = {}
    scales: dict[int, Fraction] = {}
    ceiling = 10**37
    for key, seconds in kinds:
        unit = readings.channels[key].meaning.unit
        assert unit
        job.understand("Unit", unit.name)
        kwh, largest = _worth(unit, seconds, readings.channels[key].multiplier)
        worth[key, seconds], ceiling = kwh, min(ceiling, largest)
        scale = scales.setdefault(owners[key], kwh)
        if scale is not kwh:
            scales[owners[key]] = Fraction(gcd(scale.numerator, kwh.numerator), lcm(scale.denominator, kwh.denominator))
    if max(map(abs, extremes(readings.frame["value"]))) > ceiling:
        readings.leave_out(VALUE.abs() > pl.lit(ceiling, pl.Int128), "too large to be real")
    if any(kwh is not scales[owners[key]] for (key, _), kwh in worth.items()):
        if min(scales.values()) < FINEST_KWH:
            raise Unreadable("The file mixes units that are too far apart to add exactly.")
        factors = [(key, seconds, int(kwh / scales[owners[key]])) for (key, seconds), kwh in worth.items()]
        table = pl.DataFrame(factors, schema={"key": pl.UInt32, "seconds": pl.Int32, "by": pl.Int128}, orient="row")
        frame = readings.frame.join(table, on=["key", "seconds"], maintain_order="left")
        readings.frame = frame.with_columns(VALUE * pl.col("by")).drop("by")
    return [scales.get(meter, Fraction(1)) for meter in range(max(owners.values()) + 1)]


def _totals(frame: pl.DataFrame) -> dict[int, list[dict[str, int]]]:
    """For each meter, the figures of each interval length that it has, the commonest first."""
    lengths = frame["seconds"]
    groups = frame.group_by("meter") if lengths.min() == lengths.max() else frame.group_by("meter", "seconds")
    figures = groups.agg(
        pl.len(),
        length=SECONDS.first(),
        first=START.first(),
        last=START.last(),
        total=VALUE.sum(),
        high=VALUE.max(),
        low=VALUE.min(),
        estimates=pl.col("estimated").sum() if "estimated" in frame.columns else 0,
    )
    totals: dict[int, list[dict[str, int]]] = {}
    for row in sorted(figures.iter_rows(named=True), key=lambda row: (row["meter"], -row["len"], row["length"])):
        totals.setdefault(row["meter"], []).append(row)
    return totals


def _gaps(frame: pl.DataFrame, job: Job) -> dict[int, list[Gap]]:
    ends = frame["start"] + frame["seconds"]
    before = (ends.head(-1) < frame["start"].slice(1)).arg_true()
    gaps: dict[int, list[Gap]] = {}
    if before.is_empty():
        return gaps
    pauses = frame[before].select("meter", START + SECONDS, SECONDS, end=frame["start"][before + 1])
    for meter, start, length, end in pauses.filter(METER.eq(frame["meter"][before + 1])).iter_rows():
        moments = (datetime.fromtimestamp(second, job.zone) for second in (start, end))
        gaps.setdefault(meter, []).append(Gap(next(moments), next(moments), -((start - end) // length)))
    return gaps


def _other_minutes(frame: pl.DataFrame, meter: int, usual: int) -> dict[date, int]:
    hours = frame.filter(meter == METER).group_by(START - START % 3600).agg(SECONDS.max())
    longest: dict[date, int] = {}
    for start, seconds in hours.iter_rows():
        day = day_slot(start)[0]
        longest[day] = max(longest.get(day, 0), seconds)
    return {day: seconds // 60 for day, seconds in sorted(longest.items()) if seconds != usual}


def _check(readings: Readings, meters: Meters, job: Job) -> list[Fraction]:
    owners = {key: number for number, keys in enumerate(meters.values()) for key in keys}
    meter = per_key([owners.get(key) for key in range(len(readings.channels))], pl.Int32)
    readings.frame = readings.frame.with_columns_seq(meter=meter)
    readings.struck = [rows.with_columns(meter=meter) for rows in readings.struck]
    checks.drop_off_grid(readings)
    checks.drop_overlaps(readings)
    scales = _to_one_scale(readings, owners, job)
    order = readings.frame["start"]
    order = order + readings.frame["meter"].cast(pl.Int64) * 2**33 if len(meters) > 1 else order
    if not (order.slice(1) > order.head(-1)).all():
        readings.frame = readings.frame[order.arg_sort()]
        checks.drop_duplicates(readings)
    registers.to_intervals(readings, job)
    if readings.frame.is_empty():
        reasons = [warning for channel in readings.channels for warning in channel.warnings]
        raise Unreadable("None of the file's readings can be used.", *reasons[:3])
    return scales


def assemble(readings: Readings, meters: Meters, job: Job) -> list[Series]:
    scales = _check(readings, meters, job)
    frame = readings.frame
    totals, gaps = _totals(frame), _gaps(frame, job)
    quarters = Quarters(frame, scales, pl.concat(readings.struck) if readings.struck else None)
    checks.flag_surprises(
        readings,
        negative=[meter for meter, parts in totals.items() if any(part["low"] < 0 for part in parts)],
        idle=[meter for meter, parts in totals.items() if any(part["low"] <= 0 for part in parts)],
        peaked=[meter for meter, parts in totals.items() if any(p["high"] * p["len"] > 3 * p["total"] for p in parts)],
    )
    found = []
    for number, (name, keys) in enumerate(meters.items()):
        warnings = list(dict.fromkeys(warning for key in keys for warning in readings.channels[key].warnings))
        if number not in totals:
            job.warn(" ".join([f"None of the readings of meter {name} can be used.", *warnings]))
            continue
        parts, scale = totals[number], scales[number]
        usual = parts[0]["length"]
        for part in parts:
            job.understand("Interval", counted(part["length"] // 60, "minute"))
        if len(parts) > 1:
            shares = (f"{counted(part['len'], 'reading')} of {part['length'] // 60} minutes" for part in parts)
            warnings.append(f"The interval changes within the file: {listed(shares)}.")
        if any(readings.channels[key].meaning.net for key in keys):
            warnings.append(
                "These are net readings: any energy sent to the grid has been taken off the energy delivered."
            )
        found.append(
            Series(
                meter=name,
                account=readings.channels[keys[0]].account,
                minutes=usual // 60,
                readings=sum(part["len"] for part in parts),
                first_start=datetime.fromtimestamp(min(part["first"] for part in parts), job.zone),
                last_end=datetime.fromtimestamp(max(part["last"] + part["length"] for part in parts), job.zone),
                total_kwh=_decimal(sum(part["total"] for part in parts) * scale),
                max_kw=_decimal(max(part["high"] * (3600 // part["length"]) for part in parts) * scale),
                gaps=gaps.get(number, []),
                warnings=warnings,
                load=partial(quarters.load, number),
                other_minutes=_other_minutes(frame, number, usual) if len(parts) > 1 else {},
                estimated=quarters.estimated.get(number, {}),
                flagged=quarters.flagged.get(number, {}),
                estimates=sum(part["estimates"] for part in parts),
            )
        )
    return found
