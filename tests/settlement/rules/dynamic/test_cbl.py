from datetime import date
from decimal import Decimal

import pytest

from enrollment.tariff.calendar import Calendar, days_between
from enrollment.tariff.editions import OK_2022
from enrollment.tariff.refusal import Refused
from settlement.rules.dynamic.cbl import build_cbl, scl_limit
from settlement.rules.dynamic.hours import hours_of_month
from settlement.rules.dynamic.tariffs import DAP, FP
from settlement.rules.load import MISSING, quarters_in

CALENDAR, FIRST = Calendar(), date(2025, 1, 1)


@pytest.fixture
def load():
    """400 kW on work days and 100 kW on days off."""
    days = days_between(FIRST, date(2026, 1, 1))
    return {day: [25_000_000 if CALENDAR.day_off(day) else 100_000_000] * quarters_in(day) for day in days}


@pytest.mark.parametrize(
    ("day", "source"),
    [
        (date(2026, 7, 15), date(2025, 7, 16)),
        (date(2026, 7, 3), date(2025, 7, 4)),
        (date(2026, 9, 14), date(2025, 9, 15)),
        (date(2027, 7, 2), date(2025, 7, 11)),
        (date(2028, 2, 29), date(2025, 2, 25)),
        (date(2025, 5, 6), date(2025, 5, 6)),
    ],
)
def test_a_day_takes_the_nearest_of_its_own_type(load, day, source):
    assert build_cbl(load, FIRST, CALENDAR).matching_day(day, CALENDAR) == source


def test_days_with_a_gap_or_an_event_are_passed_over(load):
    load[date(2025, 7, 16)][5] = MISSING
    cbl = build_cbl(load, FIRST, CALENDAR, {date(2025, 7, 9)})
    assert cbl.matching_day(date(2026, 7, 15), CALENDAR) == date(2025, 7, 23)


@pytest.mark.parametrize("month", [date(2026, 3, 1), date(2026, 11, 1), date(2027, 3, 1), date(2027, 11, 1)])
def test_every_hour_has_a_value_when_the_clocks_change(load, month):
    hourly = build_cbl(load, FIRST, CALENDAR).hourly(month, CALENDAR)
    assert (list(hourly), set(hourly.values())) == (hours_of_month(month), {100, 400})


def test_a_thin_month_is_named(load):
    for day in days_between(date(2025, 4, 1), date(2025, 4, 17)):
        del load[day]
    with pytest.raises(Refused, match="April 2025 has only 14 of its 30 days"):
        build_cbl(load, FIRST, CALENDAR)


def test_demand_is_the_months_largest_quarter_and_scales_with_the_energy(load):
    load[date(2025, 7, 5)][40] = 200_000_000
    cbl = build_cbl(load, FIRST, CALENDAR).scaled(Decimal(-10))
    assert (cbl.demand_kw(date(2026, 7, 1)), cbl.demand_kw(date(2026, 8, 1))) == (720, 360)
    assert max(cbl.hourly(date(2026, 7, 1), CALENDAR).values()) == 360


def test_the_scl_is_limited_to_the_largest_on_peak_hour_of_the_billed_base_line(load):
    load[date(2025, 8, 9)][60:64] = [900_000_000] * 4  # a Saturday
    load[date(2025, 8, 13)][60:64] = [121_000_000] * 4
    cbl = build_cbl(load, FIRST, CALENDAR)
    assert scl_limit(DAP, cbl, OK_2022, 2026, CALENDAR) == 484
    assert scl_limit(FP, cbl, OK_2022, 2026, CALENDAR) == 401
