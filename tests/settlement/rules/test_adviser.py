from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enrollment.tariff.calendar import Calendar
from enrollment.tariff.editions import AR_2017, FILED_PRICES, OK_2022, Standing
from enrollment.tariff.terms import Terms
from settlement.rules import adviser
from settlement.rules.load import MISSING
from tests.factories import flat_load
from tests.settlement.events.support import START, WORKED_CUTS, a_call, cut

TERMS = Terms(Decimal(100), Decimal(800), 240, 40, Standing.FIRST_YEAR)
SUBSCRIPTION = Decimal("634.67") * 4


def summer(kw=500):
    return flat_load("2026-05-01", "2026-10-01", kw)


def replay(calls, load=None, own_days=(), edition=OK_2022):
    tried = adviser.trials(calls, load or summer(), own_days, Calendar())
    return adviser.Replay(edition, FILED_PRICES[edition.state][5], 2027, Calendar(), tried)


def test_a_replay_with_no_cut_is_the_real_settlement():
    season = replay([a_call()], cut(summer(), START, WORKED_CUTS)).season(TERMS, Decimal(0))
    assert (season.subscription, season.credits, season.charges) == (SUBSCRIPTION, Decimal("58.02"), Decimal("51.58"))


def test_a_day_on_which_the_site_really_cut_is_not_cut_twice():
    really_cut = replay([a_call()], cut(summer(), START, WORKED_CUTS), own_days={date(2026, 7, 21)})
    [event] = really_cut.season(TERMS, Decimal(100)).events
    assert (event.reduction_kwh, event.buy_through_kwh) == (400, 0)


def test_a_site_cannot_cut_more_than_it_draws():
    [event] = replay([a_call()], summer(60)).season(TERMS, Decimal(100)).events
    assert (event.reduction_kwh, event.buy_through_kwh) == (240, 160)


def test_break_even_is_the_least_share_that_does_not_lose():
    # 1,000 kWh due at $4.298: 2,538.68 + 4,298 s − 8,596 (1 − s) reaches zero at s = 0.4698.
    option = replay([a_call(hours=10, price="4")]).option(TERMS, Decimal(100))
    assert option.break_even == Decimal("0.47")
    assert option.break_even_at_limit == Decimal("0.62")  # The same sum with 4,000 kWh due gives 0.6174.
    assert option.without_cutting == SUBSCRIPTION - 8596
    assert option.worst_case == SUBSCRIPTION - 8596 * 4


def test_a_promise_far_above_the_load_never_breaks_even():
    assert replay([a_call(hours=10, price="4")], summer(20)).option(TERMS, Decimal(100)).break_even is None


def test_each_option_has_its_own_hour_limit_and_its_own_cut():
    options = replay([a_call(hours=50)]).options(TERMS, Decimal(0), Decimal(30))
    short = {
        (each.terms.notice_minutes, each.terms.hour_limit): each.season.events[0].buy_through_kwh for each in options
    }
    assert short == {
        (240, 40): 4000,
        (240, 80): 5000,
        (240, 160): 5000,
        (60, 40): 2800,
        (60, 80): 3500,
        (60, 160): 3500,
    }


def test_events_without_readings_or_within_24_hours_are_not_replayed():
    calls = [a_call(), a_call("2026-07-22 09:00"), a_call("2026-12-01 09:00")]
    assert [trial.call for trial in replay(calls).trials] == calls[:1]


def test_the_busiest_afternoons_leave_out_weekends_gaps_and_event_days():
    load = summer()
    for day, kw in ((18, 900), (20, 800), (21, 700), (22, 600)):
        load |= flat_load(f"2026-07-{day}", f"2026-07-{day + 1}", kw)
    load[date(2026, 7, 20)][60] = MISSING
    first, *_ = adviser.busiest_afternoons(load, 2026, {date(2026, 7, 21)}, Calendar())
    assert first == (date(2026, 7, 22), (600,) * 8)


@pytest.mark.parametrize("edition", [OK_2022, AR_2017])
@settings(max_examples=25)
@given(scl=st.integers(0, 700), less=st.integers(0, 700), more=st.integers(0, 300))
def test_cutting_more_never_nets_less(edition, scl, less, more):
    past, terms = (
        replay([a_call()], cut(summer(), START, WORKED_CUTS), edition=edition),
        replace(TERMS, scl_kw=Decimal(scl)),
    )
    assert past.season(terms, Decimal(less + more)).net >= past.season(terms, Decimal(less)).net
