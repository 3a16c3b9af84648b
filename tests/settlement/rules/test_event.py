from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from enrollment.tariff.calendar import QUARTER, Calendar
from enrollment.tariff.editions import AR_2017, EDITIONS, OK_2009, OK_2022, Edition
from enrollment.tariff.money import cents
from settlement.rules.baseline import Measurement
from settlement.rules.calling import Call
from settlement.rules.event import settle
from tests.factories import at

LAF, PRICE = Decimal("1.0745"), Decimal("0.20")
FIVE_DAYS = tuple(date(2026, 1, day) for day in range(5, 10))


@dataclass(frozen=True)
class Scenario:
    """`baseline` and `actual` are milliwatt-hours by quarter hour."""

    baseline: tuple
    actual: tuple
    edition: Edition = OK_2022
    start: datetime = at("2026-07-14 14:00")  # noqa: RUF009
    scl_kw: Decimal = Decimal(100)
    obligated: int = 1000
    by_quarter: bool = False

    def settle(self):
        call = Call(self.start, self.start + QUARTER * len(self.actual), PRICE, self.by_quarter)
        return settle(
            call,
            Measurement(FIVE_DAYS, (), tuple(5 * value for value in self.baseline), self.actual),
            scl_kw=self.scl_kw,
            obligated_quarters=self.obligated,
            energy_laf=LAF,
            edition=self.edition,
            calendar=Calendar(),
        )


def cutting(*hourly_kwh, **changes):
    actual = tuple((500 - cut) * 250_000 for cut in hourly_kwh for _ in range(4))
    return Scenario((500 * 250_000,) * len(actual), actual, **changes).settle()


@pytest.mark.parametrize(("edition", "charge"), [(OK_2022, "51.58"), (OK_2009, "64.47")])
def test_one_event_can_carry_both_a_credit_and_a_charge(edition, charge):
    result = cutting(120, 80, -30, 100, edition=edition)
    assert (result.performance_credit, result.buy_through_charge) == (Decimal("58.02"), Decimal(charge))
    assert result.credit_formula == "270 kWh × $0.20 × 1.0745 = $58.02"


def test_arkansas_charges_once_and_not_twice_after_8_pm():
    result = cutting(0, 0, 0, 0, edition=AR_2017, start=at("2026-07-14 17:00"))
    assert result.charge_formula == "(300 kWh × 2.0 + 100 kWh × 1.0) × $0.20 × 1.0745 = $150.43"


def test_a_part_hour_owes_its_share_of_the_scl():
    assert [row.due for row in cutting(0, 0, 0, 0, start=at("2026-07-14 14:15")).rows] == [75, 100, 100, 100, 25]


def test_the_hour_that_repeats_in_autumn_is_two_rows():
    assert len(cutting(0, 0, 0, 0, start=at("2026-11-01 00:00")).rows) == 4


def test_the_hour_limit_can_fall_inside_an_hour():
    assert [row.due for row in cutting(0, 0, 0, 0, obligated=6).rows] == [100, 50, 0, 0, 0]


@st.composite
def scenarios(draw):
    length = draw(st.integers(1, 32))
    readings = st.tuples(*[st.integers(0, 10**9)] * length)
    return Scenario(
        draw(readings),
        draw(readings),
        draw(st.sampled_from(list(EDITIONS.values()))),
        at("2026-04-01 00:00") + QUARTER * draw(st.integers(0, 96 * 364)),
        draw(st.decimals(0, 3000, places=3)),
        draw(st.integers(0, 40)),
        draw(st.booleans()),
    )


@given(scenarios(), st.data())
def test_cutting_more_never_pays_less_or_costs_more(scenario, data):
    lower = tuple(data.draw(st.integers(0, value)) for value in scenario.actual)
    before, after = scenario.settle(), replace(scenario, actual=lower).settle()
    assert after.performance_credit >= before.performance_credit
    assert after.buy_through_charge <= before.buy_through_charge


@given(scenarios())
def test_rows_add_up_to_the_event(scenario):
    result = scenario.settle()
    reduction = Fraction(sum(scenario.baseline) - sum(scenario.actual), 10**6)
    assert sum(row.reduction for row in result.rows) == result.reduction_kwh == reduction
    assert sum(row.shortfall for row in result.rows) == result.buy_through_kwh
    assert sum(row.span.hours for row in result.rows) == result.call.hours
    assert result.due_kwh == scenario.scl_kw * min(scenario.obligated, len(scenario.actual)) / 4
    assert result.performance_credit == cents(max(reduction, 0), PRICE, LAF)


@given(scenarios())
def test_nothing_is_charged_in_voluntary_time_or_on_an_scl_of_zero(scenario):
    assert replace(scenario, obligated=0).settle().buy_through_charge == 0
    assert replace(scenario, scl_kw=Decimal(0)).settle().buy_through_charge == 0


@given(scenarios())
def test_under_ok_2022_the_shortfall_never_exceeds_the_promise(scenario):
    result = replace(scenario, edition=OK_2022).settle()
    assert 0 <= result.buy_through_kwh <= result.due_kwh


@given(scenarios())
def test_the_credit_does_not_depend_on_the_scl_the_limit_or_the_rows(scenario):
    other = replace(scenario, scl_kw=Decimal(1), obligated=3, by_quarter=not scenario.by_quarter)
    assert other.settle().performance_credit == scenario.settle().performance_credit


@given(scenarios(), st.data())
def test_one_missing_reading_leaves_the_event_waiting(scenario, data):
    gap = data.draw(st.integers(0, len(scenario.actual) - 1))
    assert replace(scenario, actual=(*scenario.actual[:gap], None, *scenario.actual[gap + 1 :])).settle() is None
