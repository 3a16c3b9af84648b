"""The two methods of estimating, on their own."""

from datetime import date

from enrollment.tariff.calendar import Calendar
from settlement.metering.estimates import Estimator, Method
from settlement.rules.load import MISSING, quarters, slot
from tests.factories import at, flat_load

EVENT = at("2026-07-21 14:00"), at("2026-07-21 18:00")


def by_date(first="2026-06-01", end="2026-07-22"):
    """Each reading is its date, as 721 for July 21."""
    return {day: [day.month * 100 + day.day] * len(values) for day, values in flat_load(first, end, 1).items()}


def put(load, start, values):
    day, position = slot(at(start))
    load[day][position : position + len(values)] = values


def fills(load, start, end, events=(), method=Method.LINE):
    missing = list(quarters(at(start), at(end)))
    for day, position in map(slot, missing):
        load[day][position] = MISSING
    estimator = Estimator(load, events, Calendar())
    return [fill for gap in estimator.stretches(missing) for fill in estimator.fill(gap, method)]


def test_two_hours_get_a_line_between_their_neighbours():
    put(load := by_date(), "2026-07-21 09:45", [100, *[0] * 8, 190])
    [fill] = fills(load, "2026-07-21 10:00", "2026-07-21 12:00")
    assert (fill.method, fill.values) == (Method.LINE, [110, 120, 130, 140, 150, 160, 170, 180])


def test_a_longer_gap_gets_the_mean_of_the_three_nearest_same_weekdays():
    [fill] = fills(by_date(), "2026-07-21 10:00", "2026-07-21 12:15")
    assert fill.days == [date(2026, 6, 30), date(2026, 7, 7), date(2026, 7, 14)]
    assert fill.values == [684] * 9  # (630 + 707 + 714) / 3 = 683.67


def test_a_like_day_has_no_event_no_gap_and_is_no_holiday():
    put(load := by_date(), "2026-06-26 11:00", [MISSING])
    event = at("2026-07-10 20:00"), at("2026-07-10 22:00")
    [fill] = fills(load, "2026-07-17 10:00", "2026-07-17 13:00", [event])  # July 3 is Independence Day, observed.
    assert fill.days == [date(2026, 6, 5), date(2026, 6, 12), date(2026, 6, 19)]


def test_a_holiday_is_like_a_sunday():
    [fill] = fills(by_date(), "2026-07-03 10:00", "2026-07-03 13:00")
    assert fill.days == [date(2026, 6, 28), date(2026, 7, 5), date(2026, 7, 12)]


def test_other_work_days_make_up_the_three_and_with_none_there_is_no_estimate():
    [fill] = fills(by_date("2026-07-14"), "2026-07-21 10:00", "2026-07-21 13:00")
    assert fill.days == [date(2026, 7, 14), date(2026, 7, 17), date(2026, 7, 20)]
    [fill] = fills(by_date("2026-07-18", "2026-07-21"), "2026-07-20 10:00", "2026-07-20 13:00")
    assert (fill.method, fill.values) == (None, [])


def test_a_line_never_crosses_the_edge_of_an_event():
    put(load := by_date(), "2026-07-21 13:15", [500, 0, 0, 0, 0, 100])
    before, inside = fills(load, "2026-07-21 13:30", "2026-07-21 14:30", [EVENT])
    assert (before.in_event, before.values, inside.in_event, inside.values) == (False, [500] * 2, True, [100] * 2)


def test_a_short_gap_with_no_reading_after_it_gets_like_days():
    [fill] = fills(by_date(), "2026-07-21 23:00", "2026-07-22 00:00")
    assert fill.method == Method.LIKE_DAYS


def test_the_day_when_clocks_go_back_is_filled_whole():
    [fill] = fills(by_date("2026-10-01", "2026-11-02"), "2026-11-01 00:00", "2026-11-02 00:00")
    assert fill.values == [1018] * 100
