from datetime import date

import pytest

from settlement.rules.dynamic.membership import Stay, availability_obstacles, first_day_off, start_obstacles
from settlement.rules.dynamic.tariffs import DAP, FP

day = date.fromisoformat


@pytest.mark.parametrize(
    ("tariff", "site", "allowed"),
    [
        (DAP, {"schedule": "oct-1"}, True),
        (FP, {"schedule": "OCT-1"}, False),
        (FP, {"schedule": "PL-1"}, True),
        (FP, {"schedule": "GS", "by_election": True}, True),
        (DAP, {"schedule": "BUS", "by_election": True}, False),
        (DAP, {"schedule": "R-EV-TOU", "residential": True, "by_election": True}, False),
        (DAP, {"schedule": "PL-1", "state": "AR"}, False),
    ],
)
def test_each_sheet_lists_who_may_take_it(tariff, site, allowed):
    usual = {"state": "OK", "residential": False, "by_election": False}
    assert (not list(availability_obstacles(tariff, **usual | site))) is allowed


@pytest.mark.parametrize(
    ("tariff", "starts", "asked", "history", "refusal"),
    [
        (FP, "2026-06-01", "2026-04-17", [], None),
        (FP, "2026-06-01", "2026-04-18", [], "had to ask by April 17"),
        (FP, "2026-11-01", "2026-10-31", [], None),
        (FP, "2026-07-01", "2026-01-01", [], "starts with a season"),
        (DAP, "2026-07-02", "2026-01-01", [], "first day"),
        (DAP, "2026-07-01", "2026-01-01", [Stay(FP, day("2025-06-01"), None)], "one price tariff at a time"),
        (DAP, "2026-07-01", "2026-01-01", [Stay(FP, day("2025-06-01"), day("2026-07-01"))], None),
        (DAP, "2026-07-01", "2026-01-01", [Stay(DAP, day("2024-06-01"), day("2025-08-01"))], "before August 01, 2026"),
        (DAP, "2026-08-01", "2026-01-01", [Stay(DAP, day("2024-06-01"), day("2025-08-01"))], None),
        (FP, "2026-11-01", "2026-10-01", [Stay(FP, day("2025-06-01"), day("2026-09-01"))], None),
    ],
)
def test_when_a_site_may_start(tariff, starts, asked, history, refusal):
    found = " ".join(start_obstacles(tariff, day(starts), day(asked), history))
    assert refusal in found if refusal else not found


@pytest.mark.parametrize(
    ("tariff", "notice", "ends"),
    [
        (DAP, "2026-07-01", "2026-08-01"),
        (DAP, "2026-06-30", "2026-09-01"),
        (DAP, "2026-07-02", "2026-10-01"),
        (DAP, "2026-10-20", "2027-01-01"),
        (FP, "2026-10-20", "2026-11-01"),
        (FP, "2026-07-02", "2026-10-01"),
    ],
)
def test_leaving_takes_thirty_days_and_then_a_whole_month(tariff, notice, ends):
    assert first_day_off(tariff, day(notice)) == day(ends)
