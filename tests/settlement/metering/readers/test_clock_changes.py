"""The short and the long day. Each reading's value is its place in the day, so any slip shows."""

from datetime import date

import pytest

from settlement.metering.readers import Question
from settlement.rules.load import MISSING
from tests.meter_files import CENTRAL, starts, wall

SPRING, FALL = date(2026, 3, 8), date(2026, 11, 1)


def hours(series, day):
    return [None if value == MISSING else value / 250_000 for value in series.load()[day][::4]]


def across(day, labels, values):
    return ["Date (kWh)," + ",".join(map(str, labels)), f"{day}," + ",".join(map(str, values))]


def down(day, labels, values, name="Hour Ending"):
    return [f"Date,{name},kWh", *(f"{day},{label},{value}" for label, value in zip(labels, values, strict=True))]


def upto(first, last):
    return list(range(first, last + 1))


def clocks(numbers):
    return [f"{number:02}:00" for number in numbers]


SHORT = {
    "no hour 3": ([1, 2, *upto(4, 24)], upto(1, 23)),
    "no hour 2": ([1, *upto(3, 24)], upto(1, 23)),
    "a blank hour 3": (upto(1, 24), [1, 2, "", *upto(3, 23)]),
    "a zero hour 3": (upto(1, 24), [1, 2, 0, *upto(3, 23)]),
    "a blank hour 2": (upto(1, 24), [1, "", *upto(2, 23)]),
    "a zero hour 2": (upto(1, 24), [1, 0, *upto(2, 23)]),
    "counted to 23": (upto(1, 24), [*upto(1, 23), ""]),
    "counted to 23, then zeros": (upto(1, 25), [*upto(1, 23), 0, 0]),
}
LONG = {
    "counted to 25": (upto(1, 25), upto(1, 25)),
    "hour 2 twice": ([1, 2, *upto(2, 24)], upto(1, 25)),
    "hour 1 twice": ([1, *upto(1, 24)], upto(1, 25)),
    "a starred hour": ([1, 2, "2*", *upto(3, 24)], upto(1, 25)),
    "the repeat at the end": ([*upto(1, 24), "2X"], [1, 2, *upto(4, 25), 3]),
    "hour 25 in its place": ([1, 2, 25, *upto(3, 24)], upto(1, 25)),
    "times counted to 25:00": (clocks(upto(1, 25)), upto(1, 25)),
    "a time marked DST": ([*clocks([1, 2]), "02:00 DST", *clocks(upto(3, 24))], upto(1, 25)),
}


@pytest.mark.parametrize("write", [across, down])
@pytest.mark.parametrize(("day", "spelling"), [(SPRING, name) for name in SHORT] + [(FALL, name) for name in LONG])
def test_every_spelling_of_a_change_day_gives_its_hours_in_order(day, spelling, write, series_of):
    series = series_of(write(day, *(SHORT | LONG)[spelling]))
    assert hours(series, day) == upto(1, 23 if day == SPRING else 25)
    assert series.gaps == []


def test_a_header_on_every_page_does_not_split_a_counted_day(series_of):
    header, *rows = down(SPRING, upto(1, 23), upto(1, 23))
    lines = [header, *rows[:10], header, *rows[10:]]
    assert hours(series_of(lines), SPRING) == upto(1, 23)


def test_a_long_days_row_may_outrun_the_header(series_of):
    assert hours(series_of(across(FALL, clocks(upto(0, 23)), upto(1, 25))), FALL) == upto(1, 25)


def test_a_column_called_dst_is_the_repeated_hour(series_of):
    assert hours(series_of(across(FALL, [*upto(1, 24), "DST"], [1, 2, *upto(4, 25), 3])), FALL) == upto(1, 25)


@pytest.mark.parametrize("flag", [lambda local: "NY"[local.fold], lambda local: int(bool(local.dst()))])
def test_a_flag_tells_the_repeated_hours_apart_in_any_order(flag, series_of):
    rows = [f"{wall(at)},{flag(at.astimezone(CENTRAL))},{n}" for n, at in enumerate(starts(FALL, 1, 60), 1)]
    rows[1], rows[2] = rows[2], rows[1]
    assert hours(series_of(["Start,DST Flag,kWh", *rows]), FALL) == upto(1, 25)


def test_rows_sorted_by_the_clock_keep_both_hours(series_of):
    rows = sorted((wall(at), n) for n, at in enumerate(starts(FALL, 1, 15), 1))
    load = series_of(["Start,kWh", *(f"{at},{n}" for at, n in rows)]).load()
    assert list(load[FALL]) == [n * 10**6 for n in upto(1, 100)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_gap_in_one_repeated_hour_stays_in_that_hour(order, series_of):
    rows = [f"{wall(at)},{n}" for n, at in enumerate(starts(FALL, 1, 15), 1) if n != 7]
    load = series_of(["Start,kWh", *rows[::order]]).load()
    assert list(load[FALL]) == [MISSING if n == 7 else n * 10**6 for n in upto(1, 100)]


def test_a_long_day_written_out_twice_is_still_one_day(series_of):
    rows = [f"{wall(at)},{n}" for n, at in enumerate(starts(FALL, 1, 60), 1)]
    assert hours(series_of(["Start,kWh", *rows, *rows]), FALL) == upto(1, 25)


def test_a_repeated_hour_written_once_leaves_a_gap_and_a_warning(series_of):
    series = series_of(down(FALL, clocks(upto(0, 23)), upto(1, 24), "Start"))
    assert hours(series, FALL)[:4] == [1, 2, None, 3]
    assert "repeated hour only once" in " ".join(series.warnings)


def test_shuffled_rows_warn_that_the_repeated_hours_may_be_swapped(series_of):
    rows = [f"{wall(at)},{n}" for n, at in enumerate(starts(FALL, 1, 15), 1)]
    series = series_of(["Start,kWh", *(rows[n * 37 % 100] for n in range(100))])
    assert (series.readings, series.total_kwh) == (100, 5050)
    assert "may be swapped" in " ".join(series.warnings)


def test_a_full_skipped_hour_asks_for_the_clock_unless_the_file_names_standard_time(series_of):
    labels, values = clocks(upto(0, 23)), upto(1, 24)
    with pytest.raises(Question, match="skipped on 2026-03-08"):
        series_of(down(SPRING, labels, values, "Start"))
    assert hours(series_of(down(SPRING, labels, values, "Start (CST)")), SPRING) == upto(1, 23)
    local = series_of(down(SPRING, labels, values, "Start"), clock="local")
    assert hours(local, SPRING) == [1, 2, *upto(4, 24)]
    assert "Left out 1 reading in the hour that the clocks skip (line 4)." in local.warnings


def test_a_zone_without_daylight_saving_has_no_change_day(series_of):
    series = series_of(down(SPRING, clocks(upto(0, 23)), upto(1, 24), "Start"), time_zone="Asia/Kolkata")
    assert (series.readings, series.first_start.isoformat()) == (24, "2026-03-08T00:00:00+05:30")
