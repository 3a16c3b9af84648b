from datetime import timedelta
from decimal import Decimal

import pytest

from enrollment.tariff.editions import OK_2009, OK_2022
from settlement.rules.calling import Call, call_obstacles, notice_obstacles, obligated_quarters, spacing_obstacles
from tests.factories import at

MINIMUM = Decimal("0.15")


def call(start, end, price=MINIMUM):
    return Call(at(start), at(end), Decimal(price))


@pytest.mark.parametrize(
    ("edition", "event", "cause"),
    [
        (OK_2022, call("2026-07-14 14:00", "2026-07-14 17:45"), "at least 4 hours"),
        (OK_2022, call("2027-03-14 00:00", "2027-03-14 04:00"), "too short at 3"),
        (OK_2009, call("2026-07-14 10:00", "2026-07-14 18:15"), "at most 8 hours"),
        (OK_2022, call("2026-07-14 14:10", "2026-07-14 19:00"), "quarter hour"),
        (OK_2022, call("2027-04-01 00:00", "2027-04-01 04:00"), "contract year"),
        (OK_2022, call("2026-03-31 21:00", "2026-04-01 01:00"), "contract year"),
        (OK_2022, call("2027-03-30 21:00", "2027-04-01 01:00"), "contract year"),
        (OK_2022, call("2027-03-31 21:00", "2099-04-01 01:00"), "contract year"),
        (OK_2022, call("2026-07-14 14:00", "2026-07-14 18:00", "0.149"), "minimum of $0.15"),
    ],
)
def test_an_event_that_breaks_a_rule_is_told_which(edition, event, cause):
    (obstacle,) = call_obstacles(event, edition, 2026, MINIMUM)
    assert cause in obstacle


def test_ok_2022_has_no_longest_event_and_the_year_includes_its_last_quarter():
    assert not list(call_obstacles(call("2027-03-31 08:00", "2027-04-01 00:00"), OK_2022, 2026, MINIMUM))


def test_exactly_the_elected_notice_is_enough():
    start, deadline = at("2026-07-14 14:00"), at("2026-07-14 13:00")
    assert not list(notice_obstacles(start, 60, deadline))
    assert list(notice_obstacles(start, 60, deadline + timedelta(seconds=1)))


def test_starts_are_24_hours_apart_and_events_never_overlap():
    first, long = call("2026-07-14 14:00", "2026-07-14 18:00"), call("2026-07-14 14:00", "2026-07-15 15:00")
    next_day = call("2026-07-15 14:00", "2026-07-15 18:00")
    assert not list(spacing_obstacles(next_day, [first]))
    assert list(spacing_obstacles(call("2026-07-15 13:45", "2026-07-15 18:00"), [first]))
    assert list(spacing_obstacles(next_day, [long]))


@pytest.mark.parametrize(("used", "quarters"), [("0", 16), ("36", 16), ("38.25", 7), ("40", 0), ("55", 0)])
def test_hours_past_the_limit_are_voluntary(used, quarters):
    assert obligated_quarters(call("2026-07-14 14:00", "2026-07-14 18:00"), Decimal(used), 40) == quarters
