import pytest
from django.core.exceptions import ValidationError

from enrollment.core.figures import KilowattField

UNDERSTOOD = {
    "300": ["300", "300 kW", "300kw", " 300 KW ", "300\u00a0kW", "0.3 MW", ".3mw", "300 kilowatts"],
    "1200": ["1,200", "1 200", "1,200 kW", "1.2 MW", "1.2 megawatts"],
    "1234.567": ["1,234.567", "1.234567 MW"],
    "0": ["0 MW", "-0"],
}


@pytest.mark.parametrize("kw", UNDERSTOOD)
def test_a_load_is_understood_as_people_write_it(kw):
    assert {str(KilowattField().clean(typed)) for typed in UNDERSTOOD[kw]} == {kw}


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ("1,2 MW", "such as 300 kW"),
        ("0,300", "such as 300 kW"),
        ("kW", "such as 300 kW"),
        ("1.2.3 MW", "such as 300 kW"),
        ("300 kVA", "such as 300 kW"),
        ("300 kWh", "energy"),
        ("1.2345678 MW", "3 decimal places"),
        ("1,000,000 MW", "digits"),
    ],
)
def test_a_load_that_could_be_misread_is_refused(typed, why):
    with pytest.raises(ValidationError, match=why):
        KilowattField().clean(typed)
