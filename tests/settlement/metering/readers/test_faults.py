"""A few bad rows cost only themselves, and each is reported with its line."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from settlement.metering.readers import Options, Unreadable, read
from settlement.rules.load import MISSING

DAY = date(2026, 7, 13)


def day_of(values, minutes=15, unit="kWh", separator=","):
    first = datetime(2026, 7, 13)
    rows = (f"{first + timedelta(minutes=minutes * n)}{separator}{value}" for n, value in enumerate(values))
    return [f"Start{separator}{unit}", *rows]


@pytest.fixture
def lines():
    return day_of([10 + n % 3 for n in range(96)])


def test_a_clean_file_has_no_warnings(lines, series_of):
    series = series_of(lines)
    assert (series.warnings, series.gaps, series.total_kwh, series.max_kw) == ([], [], 1056, 48)


@pytest.mark.parametrize("blank", ["", " ", "NaN", "N/A", "null", "-"])
def test_a_blank_reading_is_missing_and_not_zero(blank, lines, series_of):
    lines[5] = f"2026-07-13 01:00:00,{blank}"
    series = series_of(lines)
    assert (series.readings, series.warnings, series.load()[DAY][4]) == (95, [], MISSING)
    assert [(f"{gap.start:%R}", f"{gap.end:%R}", gap.intervals) for gap in series.gaps] == [("01:00", "01:15", 1)]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2026-07-13 01:00:00,about 11", "not a number"),
        ("2026-07-13 01:00:00,#DIV/0!", "not a number"),
        ("2026-07-13 01:00:00,inf", "not a number"),
        ("2026-07-13 01:00:00,1\x001", "not a number"),
        ("2026-07-13 01:00:00,11 kW", "not a number"),
        ("2026-07-13 01:00:00,1e20", "too large"),
        ("2026-07-13 01:00:00,99999999999", "too large"),
        ("2026-07-13 01:00:00,1,234.5", "more cells"),
        ("2026-07-13 01:07:00,11", "off the grid"),
        ("2026-07-13 01:00:30,11", "off the grid"),
        ("2026-02-30 01:00:00,11", "date"),
        ("9999-07-13 01:00:00,11", "date"),
        ("2026-07-13 31:00:00,11", "date"),
        ("2026-07-13,11", "date"),
        ("yesterday,11", "date"),
        (",11", "date"),
    ],
)
@pytest.mark.parametrize("line", [6, 50])
def test_a_bad_row_is_left_out_and_reported(row, reason, line, lines, series_of):
    lines[line - 1] = row.replace("01:", "12:") if line == 50 else row
    series = series_of(lines)
    (warning,) = series.warnings
    assert (series.readings, len(series.gaps)) == (95, 1)
    assert reason in warning
    assert f"line {line}" in warning


def test_conflicting_duplicates_are_both_left_out(lines, series_of):
    series = series_of(["A title", "", *lines, "2026-07-13 01:00:00,99"])
    assert series.load()[DAY][4] == MISSING
    assert series.warnings == [
        "Left out 2 readings for a time that appears twice with different values (lines 8, 100)."
    ]


def test_an_exact_repeat_counts_once(lines, series_of):
    series = series_of([*lines, lines[5] + ".0"])
    assert (series.readings, series.total_kwh) == (96, 1056)
    assert series.warnings == ["Ignored 1 reading that only repeated another (line 98)."]


@pytest.mark.parametrize("negative", ["-2.5", "(2.5)", "2.5-", "−2.5"])
def test_a_negative_value_is_kept_and_flagged(negative, lines, series_of):
    lines[5] = f"2026-07-13 01:00:00,{negative}"
    series = series_of(lines)
    assert series.load()[DAY][4] == -2_500_000
    assert series.warnings == ["The file has 1 reading with a negative value, kept as written (line 6)."]


def test_a_spike_is_kept_and_flagged(lines, series_of):
    lines[5] = "2026-07-13 01:00:00,1100"
    series = series_of(lines)
    assert series.max_kw == 4400
    assert "spike" in series.warnings[0]
    assert "line 6" in series.warnings[0]


def test_a_whole_day_of_zeros_is_kept_and_flagged(series_of):
    assert series_of(day_of([1, *[0] * 23, 1, *[0] * 23], minutes=60)).warnings == []
    assert "24 readings of zero" in series_of(day_of([*[1] * 24, *[0] * 24], minutes=60)).warnings[0]


def test_the_files_own_quality_marks_are_honoured(lines, series_of):
    marks = {0: "Status", 5: "Missing", 6: "Estimated"}
    series = series_of([f"{line},{marks.get(at, 'Actual')}" for at, line in enumerate(lines)])
    assert series.readings == 95
    assert [warning[-9:] for warning in series.warnings] == ["(line 6).", "(line 7)."]


@pytest.mark.parametrize(
    ("unit", "value", "milliwatt_hours"),
    [
        ("kWh", "1.005", 1_005_000),
        ("kW", "4.35", 1_087_500),
        ("MWh", "8.2e-4", 820_000),
        ("Wh", "0.0025", 3),
        ("Wh", "-0.0025", -3),
    ],
)
def test_values_are_exact_and_round_half_away_from_zero(unit, value, milliwatt_hours, series_of):
    assert list(series_of(day_of([value] * 96, unit=unit)).load()[DAY]) == [milliwatt_hours] * 96


@pytest.mark.parametrize(
    ("separator", "values", "total"),
    [
        (",", ['"1,234.5"', "987"], "2221.5"),
        (",", ['"1,234"', "987"], "2221"),
        (",", ['"1,5"', '"2,25"'], "3.75"),
        (";", ["1.234,5", "987"], "2221.5"),
        (";", ["1\xa0234,5", "0,5"], "1235"),
        (";", ["1,234", "2,345"], "3.579"),
        (";", ["1.234", "2.345"], "3.579"),
        (";", ["1'234.5", "1"], "1235.5"),
    ],
)
def test_separators_in_numbers_are_read_by_the_whole_column(separator, values, total, series_of):
    assert series_of(day_of(values, separator=separator)).total_kwh == Decimal(total)


def test_a_point_that_may_mark_thousands_is_asked_about(series_of):
    lines = day_of(["987", "1.012", "990"], separator=";")
    with pytest.raises(Unreadable, match=r"1\.012 can be read two ways"):
        series_of(lines)
    assert series_of(lines, decimal="comma").total_kwh == 2989


def test_a_quarter_with_a_missing_part_is_missing(series_of):
    load = series_of(day_of([1, 1, 1, 1, "", 1, 2, 2, 3], minutes=5, unit="kW")).load()
    assert list(load[DAY][:4]) == [250_000, MISSING, 583_333, MISSING]


def test_an_hour_is_spread_evenly_and_keeps_its_total(series_of):
    load = series_of(day_of(["0.000007", "-0.000007"], minutes=60)).load()
    assert list(load[DAY][:9]) == [2, 2, 2, 1, -1, -2, -2, -2, MISSING]


@pytest.mark.parametrize("side", ["Start", "End"])
def test_a_meter_may_change_its_interval_within_a_file(side, series_of):
    first, hour, quarter = datetime(2026, 7, 13), timedelta(hours=1), timedelta(minutes=15)
    late = int(side == "End")
    hourly = [f"{first + hour * (n + late)},8" for n in range(24)]
    quarterly = [f"{first + hour * 24 + quarter * (n + late)},2" for n in range(96)]
    series = series_of([f"{side},kWh", *hourly, *quarterly])
    assert [list(day) for day in series.load().values()] == [[2_000_000] * 96] * 2
    assert (series.minutes, series.other_minutes, series.max_kw, series.gaps) == (15, {DAY: 60}, 8, [])
    assert "interval changes" in series.warnings[0]


def test_a_running_total_that_dips_leaves_a_gap_and_no_spike(series_of):
    series = series_of(day_of([0 if n == 50 else 9000 + 5 * n for n in range(97)], unit="Cumulative kWh"))
    assert (series.readings, series.max_kw) == (94, 20)


def test_a_stated_unit_can_be_overruled_but_not_in_silence(lines, series_of):
    series = series_of(lines, unit="kW")
    assert series.total_kwh == 264
    assert "says that its unit is kWh" in series.warnings[0]


def test_times_that_may_be_starts_or_ends_are_warned_about(lines, series_of):
    part = ["Time,kWh", *lines[10:50]]
    assert "taken as starts" in series_of(part).warnings[0]
    ends = series_of(part, stamps="end")
    assert (f"{ends.first_start:%R}", ends.warnings) == ("02:00", [])


def test_mixed_date_orders_are_refused(series_of):
    days = ["07/13/2026", "07/14/2026", "15/07/2026", "16/07/2026"]
    with pytest.raises(Unreadable, match="mixes month-first"):
        series_of(["Start,kWh", *(f"{day} {hour}:00,1" for day in days for hour in range(24))])


@pytest.mark.parametrize(
    "answers",
    [{"time_zone": "Mars/Base"}, {"time_zone": "../x"}, {"time_zone": "America"}, {"unit": "BTU"}, {"column": "9"}],
    ids=str,
)
def test_a_wrong_answer_is_refused_under_its_own_name(answers, lines, series_of):
    with pytest.raises(Unreadable) as refusal:
        series_of(lines, **answers)
    assert {refusal.value.field} == set(answers)


def test_progress_only_rises_and_ends_at_one(lines, saved):
    heard = []
    read(saved(lines), Options(), progress=heard.append)
    assert heard == sorted(heard)
    assert 0 < heard[0] < heard[-1] == 1
