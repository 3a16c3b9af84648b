from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from enrollment.tariff.money import cents, dollars, number, rounded, unit_price


@pytest.mark.parametrize(
    ("exact", "expected"),
    [("0.005", "0.01"), ("-0.005", "-0.01"), ("0.025", "0.03"), ("2.675", "2.68"), ("-0.004", "0.00")],
)
def test_half_a_cent_rounds_away_from_zero(exact, expected):
    assert str(cents(Decimal(exact))) == expected


def test_a_product_is_rounded_once_however_many_digits_it_has():
    assert cents(Decimal("0.004" + "9" * 40), 1) == 0
    assert cents(Fraction(1, 3), Decimal("0.015")) == Decimal("0.01")


@given(st.fractions())
def test_rounding_is_symmetric_and_within_half_a_cent(amount):
    assert cents(amount).copy_negate() == cents(-amount)
    assert abs(Fraction(cents(amount)) - amount) <= Fraction(1, 200)


@given(st.lists(st.decimals(allow_nan=False, allow_infinity=False, places=3) | st.integers()), st.integers(0, 12))
def test_decimals_round_to_the_same_digits_as_fractions(factors, places):
    assert rounded(*factors, places=places).as_tuple() == rounded(*map(Fraction, factors), places=places).as_tuple()


@pytest.mark.parametrize("amount", ["NaN", "sNaN", "Infinity"])
def test_what_is_not_a_number_is_never_an_amount(amount):
    with pytest.raises((ValueError, OverflowError)):
        cents(Decimal(amount), 2)


def test_amounts_are_written_for_people():
    assert dollars(Decimal("-1234.5")) == "−$1,234.50"
    assert (number(Decimal("1500.000")), number(100, 0), number(Decimal("0.0004"))) == ("1,500", "100", "0")
    assert (unit_price(Decimal("0.2")), unit_price(Decimal("0.15500"))) == ("$0.20", "$0.155")
