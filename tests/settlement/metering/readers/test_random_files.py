"""Random readings in random layouts come back exactly, and damage to such files never ends in a crash."""

from collections import defaultdict
from datetime import UTC, timedelta
from fractions import Fraction
from random import Random

import pytest

from settlement.metering.readers import Options, Unreadable, read
from settlement.rules.load import MISSING, reading
from tests.fuzzing import SEEDS, damaged
from tests.meter_files import random_file, random_sample


def quarter_hours(sample, meter):
    """Milliwatt-hours in each complete quarter hour, unrounded."""
    parts = defaultdict(list)
    for start, kwh in sample.kwh(meter).items():
        count = max(sample.minutes // 15, 1)
        for part in range(count):
            parts[start + timedelta(minutes=15 * part - start.minute % 15)].append(kwh * 10**6 / count)
    return {start: sum(found) for start, found in parts.items() if len(found) * sample.minutes >= 15}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_series_in_a_random_layout_is_read_back(seed, saved):
    random = Random(seed)
    sample = random_sample(random)
    found = read(saved(random_file(random, sample))).series
    assert len(found) == len(sample.meters)
    for series, meter in zip(sorted(found, key=lambda series: series.meter), sample.meters, strict=True):
        kwh = sample.kwh(meter)
        assert series.meter == meter or (series.meter, len(found)) == ("", 1)
        assert (series.readings, series.minutes) == (len(kwh), sample.minutes)
        assert (series.first_start.astimezone(UTC), series.last_end.astimezone(UTC)) == (
            min(kwh),
            max(kwh) + sample.step,
        )
        total = sum(kwh.values())
        assert Fraction(series.total_kwh) in (total, round(total, 9))
        assert Fraction(series.max_kw) == max(kwh.values()) * 60 / sample.minutes
        assert sum(gap.intervals for gap in series.gaps) == len(sample.meters[meter]) - len(kwh)
        load, wanted = series.load(), quarter_hours(sample, meter)
        assert sum(value != MISSING for day in load.values() for value in day) == len(wanted)
        assert all(abs(reading(load, start) - energy) < 1 for start, energy in wanted.items())


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_damaged_file_is_read_or_refused_in_words(seed, saved):
    random = Random(f"damage {seed}")
    path = saved(damaged(random, random_file(random, random_sample(random))))
    try:
        file = read(path, Options(unit=random.choice([None, "kW"])))
    except Unreadable as refusal:
        assert "made sense of" not in str(refusal)
        assert str(refusal).endswith((".", "?"))
        assert len(str(refusal).split()) > 3
    else:
        for series in file.series:
            assert series.readings > 0
            assert all(len(day) in (92, 96, 100) for day in series.load().values())


@pytest.mark.parametrize("seed", range(SEEDS // 6))
def test_a_meters_faults_are_judged_alike_alone_and_among_others(seed, saved):
    random = Random(f"faults {seed}")

    def rows_of(meter):
        size = random.choice([5, 200, 3000])
        values = [f"{size * random.uniform(0.7, 1.3):.2f}" for _ in range(96)]
        for _ in range(random.randrange(3)):
            at, length = random.randrange(1, 80), random.choice([1, 3, 12])
            values[at : at + length] = [random.choice(["0", "", "-1", "-999", "9999", "65535", "x", "-3.5"])] * length
        return [f"{meter},2026-07-13 {at // 4:02}:{at % 4 * 15:02},{value}" for at, value in enumerate(values)]

    def loads(rows):
        return {each.meter: each.load() for each in read(saved(["Meter,Interval start,kWh", *rows])).series}

    first, second = rows_of("A"), rows_of("B")
    assert loads(first + second) == loads(first) | loads(second)
