from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from enrollment.tariff.calendar import DAY, HOUR, Calendar, contract_year_of, midnight, standard_holidays


@pytest.mark.parametrize(
    ("day", "name"),
    [
        pytest.param(date(2026, 7, 3), "Independence Day", id="a Saturday holiday is observed on Friday"),
        pytest.param(date(2027, 7, 5), "Independence Day", id="a Sunday holiday is observed on Monday"),
        pytest.param(date(2027, 12, 31), "New Year's Day", id="New Year's Day can fall in the year before"),
        pytest.param(date(2027, 12, 23), "Christmas Eve", id="Christmas Eve moves with a Saturday Christmas"),
        pytest.param(date(2022, 12, 23), "Christmas Eve", id="Christmas Eve is the Friday before a Monday"),
        pytest.param(date(2026, 11, 27), "Thanksgiving Friday", id="the Friday after Thanksgiving is a holiday"),
        pytest.param(date(2026, 6, 19), None, id="Juneteenth is a work day"),
        pytest.param(date(2026, 10, 12), None, id="Columbus Day is a work day"),
    ],
)
def test_holidays(day, name):
    assert Calendar().day_off(day) == name


@given(st.integers(2000, 2100))
def test_every_year_has_eleven_holidays_on_different_weekdays(year):
    days = set(standard_holidays(year).values())
    assert len(days) == 11
    assert all(day.weekday() < 5 for day in days)


def test_a_corrected_holiday_moves_the_on_peak_days_too():
    corrected = Calendar(((2026, "Independence Day", date(2026, 7, 6)),))
    assert set(corrected.on_peak_days(2026)) - set(Calendar().on_peak_days(2026)) == {date(2026, 7, 3)}
    assert corrected.day_off(date(2026, 7, 6)) == "Independence Day"


def test_the_summer_of_2026_has_86_on_peak_days():
    assert len(Calendar().on_peak_days(2026)) == 22 + 23 + 21 + 22 - 2


def test_a_contract_year_turns_on_april_1():
    assert (contract_year_of(date(2027, 3, 31)), contract_year_of(date(2027, 4, 1))) == (2026, 2027)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25), (date(2026, 7, 1), 24)])
def test_a_days_length_is_elapsed_time(day, hours):
    assert midnight(day + DAY) - midnight(day) == HOUR * hours
