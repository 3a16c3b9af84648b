from dataclasses import replace
from datetime import date
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from enrollment.tariff.editions import AR_2017, EDITIONS, FILED_PRICES, OK_2022, Standing
from enrollment.tariff.subscription import season_credit
from enrollment.tariff.terms import Terms

PRICES = FILED_PRICES["OK"][5]
TERMS = Terms(Decimal(300), Decimal(1500), 60, 80, Standing.CONTINUING)
APRIL = date(2026, 4, 1)


def months(*timeline, edition=OK_2022, demonstrated_on=None):
    return [str(month.amount) for month in season_credit(edition, PRICES, 2026, timeline, demonstrated_on).months]


def test_the_worked_example_shows_its_factors():
    june = season_credit(OK_2022, PRICES, 2026, [(APRIL, TERMS)]).months[0]
    assert (june.amount, june.formula) == (Decimal("2787.67"), "300 kW × $5.85 × 1.1 × 1.1 × 1.1 × 1.1 × 1.08491")


def test_the_share_premium_starts_at_exactly_15_percent():
    assert months((APRIL, replace(TERMS, scl_kw=Decimal(225))))[0] == "2090.75"
    assert months((APRIL, replace(TERMS, scl_kw=Decimal("224.999"))))[0] == "1900.68"


def test_direct_load_control_replaces_the_continuing_factor():
    assert months((APRIL, replace(TERMS, standing=Standing.DIRECT_CONTROL)))[0] == "3294.52"


def test_a_late_start_counts_its_effective_day_and_a_removal_does_not():
    assert months((date(2026, 6, 16), TERMS), (date(2026, 9, 16), None)) == ["1393.84", "2787.67", "2787.67", "1393.84"]


def test_only_ok_2022_pays_nothing_for_enrolling_after_the_demonstration():
    late, shown = (date(2026, 5, 20), replace(TERMS, notice_minutes=240)), date(2026, 5, 19)
    assert months(late, demonstrated_on=shown) == ["0.00"] * 4
    assert "0.00" not in months(late, demonstrated_on=date(2026, 5, 20))
    assert "0.00" not in months(late, demonstrated_on=shown, edition=AR_2017)


@st.composite
def editions_and_terms(draw):
    edition = draw(st.sampled_from(list(EDITIONS.values())))
    options = (edition.notice_factors, edition.hour_factors, edition.standing_factors)
    scl = draw(st.decimals(0, 5000, places=3))
    return edition, Terms(scl, Decimal(10_000), *(draw(st.sampled_from(list(each))) for each in options))


@given(editions_and_terms(), st.decimals(0, 5000, places=3))
def test_promising_more_never_earns_less(chosen, more):
    edition, terms = chosen
    less, greater = (
        season_credit(edition, PRICES, 2026, [(APRIL, each)]).total
        for each in (terms, replace(terms, scl_kw=terms.scl_kw + more))
    )
    assert greater >= less


@given(editions_and_terms(), st.dates(APRIL, date(2026, 10, 31)))
def test_restating_the_same_terms_on_any_day_changes_no_cent(chosen, day):
    edition, terms = chosen
    assert months((APRIL, terms), (day, terms), edition=edition) == months((APRIL, terms), edition=edition)
