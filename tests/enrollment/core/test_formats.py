from decimal import Decimal

import pytest

from enrollment.core import formats
from enrollment.core.spreadsheets import cell
from tests.factories import at


@pytest.mark.parametrize(
    ("start", "end", "written"),
    [
        ("2026-07-14 14:00", "2026-07-14 18:00", "Tue, Jul 14, 2026, 2:00–6:00 PM CDT"),
        ("2026-07-14 11:15", "2026-07-14 15:15", "Tue, Jul 14, 2026, 11:15 AM–3:15 PM CDT"),
        ("2026-11-01 00:00", "2026-11-01 03:00", "Sun, Nov 1, 2026, 12:00 AM CDT–3:00 AM CST"),
        ("2026-07-14 22:00", "2026-07-15 02:00", "Tue, Jul 14, 2026, 10:00 PM CDT to Wed, Jul 15, 2026, 2:00 AM CDT"),
    ],
)
def test_a_period_carries_its_zone(start, end, written):
    assert formats.period(at(start), at(end)) == written


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1", "＝1"])
def test_text_that_a_spreadsheet_would_run_is_quoted(text):
    assert cell(text) == f"'{text}"


def test_a_negative_amount_stays_a_number():
    assert cell(Decimal("-1E+2")) == "-100"
