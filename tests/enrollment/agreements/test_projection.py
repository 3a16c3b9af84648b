from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from enrollment.agreements.projection import Basis, Choices, project
from enrollment.tariff.editions import AR_2017, EDITIONS, FILED_PRICES, OK_2009, OK_2022
from enrollment.tariff.refusal import Refused


def projected(scl, notice=60, hours=80, edition=OK_2022, peak=1500, **more):
    basis = Basis(edition, FILED_PRICES[edition.state][5], 2026, peak and Decimal(peak), True, date(2026, 4, 1))
    return project(replace(basis, **more), Choices(Decimal(scl), notice, hours))


def test_the_worked_example_earns_2787_67_a_month():
    projection = projected(300)
    assert [month.amount for month in projection.credit.months] == [Decimal("2787.67")] * 4
    assert [str(line.so_far) for line in projection.lines[1:]] == [
        "7020.00",
        "7722.00",
        "8494.20",
        "9343.64",
        "10278.00",
        "11150.68",
    ]


def test_each_option_shows_what_it_adds_with_the_other_choices_held():
    adds = {option.label: str(option.adds) for option in projected(300).options}
    assert adds == {
        "4 hours": "0.00",
        "1 hour": "1013.68",
        "40 hours": "0.00",
        "80 hours": "1013.68",
        "160 hours": "2534.24",
    }


def test_the_share_step_is_offered_in_whole_kw_and_reached_at_the_exact_figure():
    step = projected(100, peak="702.069").share_step
    assert (step.kw, step.reached) == (106, False)
    assert projected(100, peak="702.069", cap_kw=Decimal("105.5")).share_step.kw == Decimal("105.5")
    assert projected("105.311", peak="702.069").share_step.reached
    assert not projected("105.310", peak="702.069").share_step.reached
    assert projected(step.kw, peak="702.069").total == step.total


def test_the_share_step_is_not_offered_beyond_a_cap_or_in_other_editions():
    assert projected(160, cap_kw=Decimal(200)).share_step is None
    assert projected(160, 30, 80, AR_2017).share_step is None


def test_cutting_nothing_costs_twice_what_cutting_everything_earns():
    event, season = projected(100, peak=800).stakes
    assert (event.hours, event.earned_in_full, event.owed_for_nothing) == (4, Decimal("64.47"), Decimal("128.94"))
    assert (season.hours, season.owed_for_nothing) == (80, Decimal("2578.80"))


@pytest.mark.parametrize(
    ("choices", "total"),
    [
        ((5000, 60, 80, OK_2022), "219634.72"),
        ((4999, 60, 80, OK_2022), None),
        ((5000, 60, 40, OK_2022), None),
        ((5000, 30, 120, OK_2009), "181516.28"),
        ((5000, 30, 80, AR_2017), None),
    ],
)
def test_both_figures_are_shown_only_where_direct_control_is_within_reach(choices, total):
    assert projected(*choices, peak=20000).with_direct_control == (total and Decimal(total))


@pytest.mark.parametrize("choices", [(300, 30, 80), (300, 60, 120), (149, 60, 80), (1501, 60, 80)])
def test_choices_that_the_edition_rules_out_are_not_projected(choices):
    with pytest.raises(Refused):
        projected(*choices)


@given(st.sampled_from(list(EDITIONS.values())), st.integers(150_000, 1_500_000), st.integers(0, 200), st.data())
def test_the_factors_end_at_the_total_and_each_option_pays_what_it_says(edition, watts, days_late, data):
    notice = data.draw(st.sampled_from(list(edition.notice_factors)))
    hours = data.draw(st.sampled_from(list(edition.hour_factors)))
    effective = date.fromordinal(date(2026, 4, 1).toordinal() + days_late)
    projection = projected(Decimal(watts) / 1000, notice, hours, edition, effective=effective)
    assert (projection.lines[-1].so_far if projection.lines else 0) == projection.total
    for option in projection.options:
        chosen = replace(Choices.of(projection.terms), **{option.field: option.value})
        assert project(projection.basis, chosen).total == option.total


def test_on_a_price_tariff_cutting_the_scl_earns_nothing_and_cutting_nothing_costs_twice_the_price_with_no_laf():
    stakes = projected(300, co_subscribed=True).stakes
    assert [(each.earned_in_full, each.owed_for_nothing) for each in stakes] == [(0, 360), (0, 7200)]
