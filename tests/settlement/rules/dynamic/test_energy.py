from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enrollment.tariff.calendar import DAY, HOUR, days_between, local, midnight, next_month
from settlement.rules.calling import Call
from settlement.rules.dynamic.base_line import billed_base_line
from settlement.rules.dynamic.energy import Curtailment, Kind, energy_charge
from settlement.rules.dynamic.hours import hours, hours_of_month, hours_of_period
from settlement.rules.dynamic.prices import hourly_prices, price_day
from settlement.rules.dynamic.tariffs import DAP, FP
from settlement.rules.load import MISSING, quarters_in

JULY, EVENT_DAY = date(2026, 7, 1), date(2026, 7, 15)
COSTS = dict.fromkeys(hours(midnight(JULY - DAY), midnight(date(2026, 8, 2))), Decimal("0.04"))


def at(text):
    return datetime.fromisoformat(text)


def charge(event_kw=400, *, tariff=DAP, scl=100, obligated=16, start="14:00", costs=COSTS, gap=False):
    """400 kW all month against a CBL of 400, but for the event's day."""
    load = {day: [100_000_000] * quarters_in(day) for day in days_between(JULY, next_month(JULY))}
    begins = at(f"{EVENT_DAY}T{start}-05:00")
    call = Call(begins, begins + 4 * HOUR, Decimal("0.30"))
    for _, position in call.slots:
        load[EVENT_DAY][position] = event_kw * 250_000
    if gap:
        load[JULY][3] = MISSING
    return energy_charge(
        tariff,
        JULY,
        load=load,
        cbl=dict.fromkeys(hours_of_month(JULY), Decimal(400)),
        costs=costs,
        energy_laf=Decimal("1.05"),
        curtailments=[Curtailment(call, Decimal(scl), obligated)],
    )


@pytest.mark.parametrize(
    ("event_kw", "terms", "amount"),
    [
        (300, {}, "0.00"),
        (350, {}, "120.00"),
        (250, {}, "-60.00"),
        (10, {"scl": 900}, "24.00"),
        (350, {"obligated": 0}, "-60.00"),
        (450, {"obligated": 0}, "9.40"),
        (350, {"obligated": 6}, "7.50"),
    ],
)
def test_event_time_is_priced_against_the_reduced_cbl_until_the_hour_limit(event_kw, terms, amount):
    assert charge(event_kw, **terms).amount == Decimal(amount)


def test_an_hour_partly_in_an_event_is_split():
    parts = [part for part in charge(350, start="14:15").parts if local(part.start).date() == EVENT_DAY][14:16]
    assert [(part.kind, part.base_line) for part in parts] == [(Kind.ORDINARY, 100), (Kind.OBLIGATED, 225)]


def test_a_month_waits_for_a_missing_reading_or_price():
    assert (charge(gap=True).amount, charge(costs={}).amount) == (None, None)
    assert charge(gap=True).waiting_for == ("1 hour lacks a reading, from Jul 01, 2026 at 00:00 CDT.",)


def test_flex_price_needs_the_hours_of_its_periods_outside_the_month():
    inside = {hour: COSTS[hour] for hour in hours_of_month(JULY)}
    assert charge(costs=inside).amount is not None
    assert charge(tariff=FP, costs=inside).amount is None


@pytest.mark.parametrize(("day", "length"), [(date(2026, 3, 8), 3), (date(2026, 11, 1), 5), (JULY, 4)])
def test_the_first_period_follows_the_clock_change(day, length):
    assert len(hours_of_period(midnight(day))) == length
    assert (local(price_day(FP, day)[0]).hour, len(price_day(FP, day))) == (23, 20 + length)


def test_a_flex_price_is_the_mean_of_its_periods_day_ahead_prices():
    hour = at("2026-07-15T04:00+00:00")
    prices = hourly_prices(FP, COSTS | {hour: Decimal("-0.04")}, Decimal("1.05"), [hour + 3 * HOUR, hour + 4 * HOUR])
    assert list(prices.values()) == [Fraction("0.026"), Fraction("0.047")]


def test_friday_at_23_is_averaged_with_weekdays():
    friday = at("2026-07-11T04:00+00:00")
    scbl = billed_base_line(FP, dict.fromkeys(hours_of_month(JULY), Decimal(0)) | {friday: Decimal(92)}, JULY)
    assert (scbl[friday], scbl[friday + HOUR], sum(scbl.values())) == (1, 0, 92)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 800), st.integers(1, 200), st.integers(0, 16))
def test_using_more_never_costs_less(kw, more, obligated):
    assert charge(kw + more, obligated=obligated).amount >= charge(kw, obligated=obligated).amount
