from datetime import date
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from enrollment.tariff.calendar import DAY, Calendar
from enrollment.tariff.editions import AR_2017, OK_2022
from settlement.rules.baseline import measure
from settlement.rules.calling import Call
from settlement.rules.load import MISSING
from settlement.rules.peak import on_peak_maximum
from tests.factories import at, flat_load

CALL = Call(at("2026-07-09 14:00"), at("2026-07-09 18:00"), Decimal("0.2"))
EARLIER_DAYS = st.sets(st.dates(date(2026, 5, 1), date(2026, 7, 8)))


def summer_load():
    return flat_load("2026-05-01", "2026-07-11", 400)


def test_weekends_holidays_event_days_and_gaps_are_passed_over_with_their_reasons():
    load = summer_load()
    load[date(2026, 7, 6)][60] = MISSING
    load[date(2026, 7, 2)][0] = MISSING  # Outside the event's hours.
    measured = measure(CALL, load, {date(2026, 7, 7)}, Calendar())
    assert [day.day for day in measured.days] == [29, 30, 1, 2, 8]
    reasons = ["Independence Day", "Saturday", "Sunday", "Readings missing", "Event day"]
    assert [reason for _, reason in measured.passed_over] == reasons


def test_the_45th_day_back_counts_and_the_46th_does_not():
    call = Call(at("2026-07-24 14:00"), at("2026-07-24 18:00"), Decimal("0.2"))
    measured = measure(call, flat_load("2026-06-01", "2026-06-10", 400), (), Calendar())
    assert measured.days == (date(2026, 7, 24) - DAY * 45,)
    assert not measured.has_baseline


def test_an_event_over_midnight_draws_evening_and_morning_from_the_same_dates():
    load = summer_load()
    load[date(2026, 7, 8)][0] = 0
    call = Call(at("2026-07-09 22:00"), at("2026-07-10 02:00"), Decimal("0.2"))
    assert measure(call, load, call.days, Calendar()).baseline_kwh(8, 9) == 80


@given(EARLIER_DAYS, EARLIER_DAYS)
def test_the_baseline_is_the_five_latest_usable_work_days(event_days, absent):
    load = {day: values for day, values in summer_load().items() if day not in absent}
    recent = (date(2026, 7, 9) - DAY * back for back in range(45, 0, -1))
    usable = [day for day in recent if day in load and day not in event_days and not Calendar().day_off(day)]
    assert list(measure(CALL, load, event_days, Calendar()).days) == usable[-5:]


def test_the_on_peak_maximum_keeps_to_the_editions_days_and_hours():
    load = summer_load()
    load[date(2026, 7, 3)][56] = 900 * 250_000  # Independence Day, as observed.
    load[date(2026, 7, 2)][80] = 700 * 250_000  # 20:00 is off-peak in Arkansas.
    load[date(2026, 7, 2)][79] = 600 * 250_000
    assert [on_peak_maximum(load, edition, 2027, Calendar()).kw for edition in (OK_2022, AR_2017)] == [700, 600]
    assert on_peak_maximum(load, OK_2022, 2026, Calendar()) is None
