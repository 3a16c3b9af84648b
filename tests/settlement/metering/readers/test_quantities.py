"""Running totals, multipliers, parts of a load, and columns or durations that are not what they seem."""

from datetime import datetime, timedelta
from itertools import accumulate

import pytest

from settlement.metering.readers import Question, Unreadable

USE = [20 + n * 7 % 13 for n in range(48)]
TOTALS = list(accumulate(USE, initial=70_000))


def table(header, *columns, minutes=15):
    first = datetime(2026, 7, 13)
    rows = enumerate(zip(*columns, strict=True))
    return [f"Start,{header}", *(",".join(map(str, (first + timedelta(minutes=minutes * n), *row))) for n, row in rows)]


def asked(series_of, lines, **answers):
    with pytest.raises(Question) as question:
        series_of(lines, **answers)
    return question.value


@pytest.mark.parametrize(
    ("silent", "written"), [(range(20, 26), 0), (range(4), 0), (range(44, 49), 0), (range(20, 26), 12), ([9], 10**7)]
)
def test_a_running_total_that_drops_away_leaves_a_gap(silent, written, series_of):
    lines = table("Register kWh", [written if n in silent else total for n, total in enumerate(TOTALS)])
    known = [use for n, use in enumerate(USE) if n not in silent and n + 1 not in silent]
    series = series_of(lines)
    assert (series.readings, series.total_kwh) == (len(known), sum(known))


def test_a_new_meter_that_starts_from_zero_loses_one_interval(series_of):
    series = series_of(table("Cumulative kWh", TOTALS[:24] + list(accumulate(USE[24:], initial=0))))
    assert series.total_kwh == sum(USE) - USE[23]


@pytest.mark.parametrize("totals", [TOTALS[:4] + TOTALS[3:4] * 40, [*TOTALS[:20], 0, 0, *TOTALS[22:]]])
def test_an_unnamed_running_total_is_asked_about_though_it_pauses(totals, series_of):
    assert asked(series_of, table("kWh", totals)).option == "values"


@pytest.mark.parametrize("header", ["Tariff 1 kWh,Tariff 2 kWh", "On-peak kWh,Off-peak kWh"])
def test_the_running_totals_of_a_rates_periods_are_added(header, series_of):
    lines = table(header, [min(total, TOTALS[20]) for total in TOTALS], [max(total, TOTALS[20]) for total in TOTALS])
    assert asked(series_of, lines).option == "values"
    assert series_of(lines, values="cumulative").total_kwh == sum(USE)


def test_columns_or_channels_can_be_added_on_request(series_of):
    columns = table("North kWh,South kWh", USE, [""] + [1] * 47)
    channels = table("Channel,kWh", [1] * 48, USE) + table("", [2] * 48, [1] * 48)[2:]
    for lines in (columns, channels):
        question = asked(series_of, lines)
        series = series_of(lines, **{question.option: question.choices[-1][0]})
        assert (series.readings, series.total_kwh) == (47, sum(USE[1:]) + 47)
    with pytest.raises(Unreadable, match="different units"):
        series_of(table("North kWh,South kW", USE, USE), column="2+3")


@pytest.mark.parametrize(
    ("lines", "times"),
    [
        (table("kWh,Meter Multiplier", USE, [400] * 48), 400),
        (table("kWh,CT Ratio,PT Ratio", USE, [40] * 48, [2.5] * 48), 100),
        (['Multiplier,"1,200"', *table("Raw kWh", USE)], 1200),
    ],
)
def test_a_multiplier_is_asked_about(lines, times, series_of):
    assert asked(series_of, lines).option == "multiplier"
    assert series_of(lines, multiplier="included").total_kwh == sum(USE)
    assert series_of(lines, multiplier="apply").total_kwh == sum(USE) * times


def test_a_multiplier_may_change_with_the_meter(series_of):
    lines = table("kWh,Multiplier", USE, [1] * 24 + [80] * 24)
    assert series_of(lines, multiplier="apply").total_kwh == sum(USE[:24]) + 80 * sum(USE[24:])


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("Hourly kWh,kWh", [sum(USE[n : n + 4]) if n % 4 == 0 else "" for n in range(48)]),
        ("Rolling block kW,kWh", [use * 5 for use in USE]),
        ("Real Energy Out of the Load (kWh),Real Energy Into the Load (kWh)", [1] * 48),
    ],
)
def test_interval_energy_is_taken_before_its_neighbours(header, other, series_of):
    series = series_of(table(header, other, USE))
    assert (series.readings, series.total_kwh) == (48, sum(USE))


@pytest.mark.parametrize("side", ["Start", "End"])
@pytest.mark.parametrize(("stated", "minutes"), [(60, 15), (15, 60)])
def test_the_spacing_of_the_rows_overrules_a_stale_duration(side, stated, minutes, series_of):
    header, *rows = table("Duration,kWh", [stated] * 48, USE, minutes=minutes)
    series = series_of([header.replace("Start", side), *rows])
    assert (series.minutes, series.total_kwh, series.gaps) == (minutes, sum(USE), [])


@pytest.mark.parametrize(
    ("day", "times"),
    [("03-08", "01:30 01:45 02:00 03:15"), ("03-08", "00:00 01:00 02:00 04:00"), ("11-01", "01:30 01:45 02:00 01:15")],
)
def test_the_first_start_after_a_clock_change_may_follow_the_old_clock(day, times, series_of):
    series = series_of(["Start,kWh", *(f"2026-{day} {time},{n + 1}" for n, time in enumerate(times.split()))])
    assert (series.readings, series.gaps) == (4, [])


def test_with_no_header_small_whole_numbers_before_the_time_are_readings(series_of):
    lines = [f"{use % 4},{line[:19]}" for use, line in zip(USE, table("", USE)[1:], strict=True)]
    assert series_of(lines, unit="kWh").total_kwh == sum(use % 4 for use in USE)
