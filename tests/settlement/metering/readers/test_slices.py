"""Reading in slices must give just what reading whole gives."""

from datetime import date

import pytest

from settlement.metering.readers import archives, read, slices
from settlement.metering.readers.table import dates
from tests.meter_files import starts, wall

HEADER = "Meter,Start,kWh"


def rows(meters, first=date(2026, 10, 31)):
    return [f"M{meter},{wall(at)},{meter + n % 7}" for meter in meters for n, at in enumerate(starts(first, 2, 60))]


@pytest.fixture
def sliced(saved, monkeypatch):
    """Checks a file both ways, and says whether the slices were enough."""

    def compare(lines):
        path, whole_reads = saved(lines), []
        whole = read(path)
        monkeypatch.setattr(slices, "SLICE_BYTES", 2000)
        monkeypatch.setattr(archives, "read_bytes", lambda *_: whole_reads.append(path) or path.read_bytes())
        found = read(path)
        assert found == whole
        assert [series.load() for series in found.series] == [series.load() for series in whole.series]
        return not whole_reads

    return compare


def test_a_plain_feed_is_read_in_slices_and_keeps_its_line_numbers(sliced):
    lines = [HEADER, *rows(range(1, 9))]
    lines[300] += "x"
    assert sliced(lines)


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *rows(range(1, 9)), *rows([1], date(2026, 11, 2))],
        [HEADER, *rows(range(1, 4)), "Meter,Start,kW", *rows(range(4, 9))],
        [HEADER, *rows(range(1, 4)), "Channel: Received", *rows(range(4, 9))],
        ["Meter,Start,Value", *rows(range(1, 9)), "Values are in kWh."],
        [HEADER, *sorted(rows(range(1, 9)), key=lambda row: row[3:22])],
    ],
    ids=["a meter returns", "the unit changes", "the direction changes", "a note below", "in time order"],
)
def test_a_feed_whose_slices_could_mislead_is_read_whole(lines, sliced):
    assert not sliced(lines)


@pytest.mark.parametrize("last", ["M3,2026-11-01 22:00:00,1", "M3,2026-11-03 00:00:00,1", "M3,2026-11-31 22:00:00,1"])
def test_stamps_that_each_meter_repeats_are_read_like_any_others(last, saved, monkeypatch):
    path = saved([HEADER, *rows([1, 2, 3])[:-2], last])
    one_by_one = read(path)
    monkeypatch.setattr(dates, "REPETITIVE", 100)
    found = read(path)
    assert found == one_by_one
    assert [series.load() for series in found.series] == [series.load() for series in one_by_one.series]
