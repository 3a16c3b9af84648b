from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from django.core.management import CommandError, call_command

from enrollment.core.models import Letter
from enrollment.tariff.calendar import DAY
from enrollment.tariff.refusal import Refused
from settlement.pricing import queries, tasks
from settlement.pricing.actions.alerts import send_alerts, set_alert
from settlement.pricing.actions.prices import Capacity, apply_fall_backs, lower_prices, set_capacity_cost
from settlement.pricing.models import PriceDay
from settlement.rules.dynamic.tariffs import DAP, FP
from tests.factories import at, race
from tests.settlement.pricing.steps import JANUARY, join, post, spp_file

DAY_ONE, DAY_TWO = date(2026, 7, 1), date(2026, 7, 2)
ON_TIME, LATE = at("2026-06-30 18:00"), at("2026-06-30 18:01")


def post_day(day, cost, now=ON_TIME, **terms):
    return post(day, day + DAY, cost, now, **terms)


def costs(day=DAY_ONE):
    return PriceDay.objects.get(day=day).costs


def letters(words):
    return Letter.objects.filter(subject__contains=words)


def test_a_price_may_rise_until_six_and_then_only_fall(dap, manager):
    post_day(DAY_ONE, "0.02")
    post_day(DAY_ONE, "0.04")
    with pytest.raises(Refused, match="lowered but not raised"):
        post(DAY_ONE, DAY_TWO + DAY, "0.05", LATE)
    with pytest.raises(Refused, match="lowered but not raised"):
        set_capacity_cost(DAY_ONE, Capacity({14}, Decimal("0.01")), by=None, now=LATE)
    assert (PriceDay.objects.count(), set(costs()), letters("lowered").count()) == (1, {Decimal("0.04")}, 0)
    assert str(post_day(DAY_ONE, "0.03", LATE)) == "1 day changed."
    assert str(post_day(DAY_ONE, "0.03", LATE)) == "1 day already posted."
    assert letters("lowered").get().to == manager.email


def test_the_capacity_cost_outlives_a_new_import_and_gives_way_first(staff):
    post_day(DAY_ONE, "0.02", capacity=Capacity({14, 15}, Decimal("0.10")))
    post_day(DAY_ONE, "0.03")
    lower_prices(DAY_ONE, {13, 14}, Decimal("0.05"), by=staff, now=LATE)
    assert costs()[13:16] == [Decimal("0.03"), Decimal("0.05"), Decimal("0.13")]
    assert queries.market_prices(DAY_ONE)[14] == (at("2026-07-01 14:00"), Decimal("0.03"))


def test_a_day_not_posted_by_seven_takes_the_day_befores_prices(dap):
    post_day(DAY_ONE, "0.02")
    apply_fall_backs(now=at("2026-07-01 19:00"))
    assert PriceDay.objects.count() == 1
    with pytest.raises(Refused, match="lowered but not raised"):
        post_day(DAY_TWO, "0.03", at("2026-07-01 19:01"))
    post_day(DAY_TWO, "0.03", at("2026-07-01 19:01"), keep_lower=True)
    assert (set(costs(DAY_TWO)), queries.market_prices(DAY_TWO)) == ({Decimal("0.02")}, [])
    post_day(DAY_TWO, "0.01", at("2026-07-01 19:02"), keep_lower=True)
    assert (set(costs(DAY_TWO)), len(queries.market_prices(DAY_TWO))) == ({Decimal("0.01")}, 24)


def test_the_fall_back_runs_on_across_a_clock_change(dap):
    post_day(date(2026, 10, 31), "0.02")
    apply_fall_backs(now=at("2026-11-01 20:00"))
    assert [len(each.costs) for each in PriceDay.objects.order_by("day")] == [24, 25, 24]


def test_history_is_not_carried_forward(site, staff, manager):
    post_day(DAY_ONE, "0.02")
    join(site, DAP, staff, manager)
    site.price_subscriptions.update(accepted_at=at("2026-08-01 09:00"))
    post_day(date(2026, 8, 3), "0.02", at("2026-09-01 09:00"))
    apply_fall_backs(now=at("2026-09-01 09:00"))
    assert PriceDay.objects.count() == 2


def test_staff_are_reminded_once_before_the_deadline(dap, time_machine):
    for moment, count in (("15:59", 0), ("16:01", 1), ("16:02", 1)):
        time_machine.move_to(at(f"2026-06-30 {moment}"))
        tasks.keep_prices()
        assert letters("not posted").count() == count


def test_flex_prices_day_has_six_periods_from_eleven_at_night(site, staff, manager):
    subscription = join(site, FP, staff, manager)
    post_day(DAY_ONE, "0.06")
    post_day(DAY_TWO, "0.02")
    first, *rest = queries.day_prices(subscription, DAY_TWO)
    assert (first.start, rest[-1].end, len(rest)) == (at("2026-07-01 23:00"), at("2026-07-02 23:00"), 5)
    assert first.price == Fraction("0.03") * Fraction("1.0745") + Fraction("0.005")


def test_an_alert_goes_once_a_day_and_only_above_its_price(dap, manager):
    set_alert(dap, Decimal("0.02649"), by=manager, now=JANUARY)
    post_day(DAY_ONE, "0.02")
    assert not letters("Price alert").exists()
    set_capacity_cost(DAY_ONE, Capacity({16}, Decimal("0.08")), by=None, now=ON_TIME)
    send_alerts(now=at("2026-07-01 09:00"))
    assert "4:00–5:00 PM CDT: $0.11245 per kWh" in letters("Price alert").get().body


def test_someone_who_has_left_the_company_hears_no_prices(dap, staff, manager):
    with pytest.raises(Refused, match="own people"):
        set_alert(dap, Decimal(0), by=staff, now=JANUARY)
    set_alert(dap, Decimal(0), by=manager, now=JANUARY)
    manager.memberships.all().delete()
    post_day(DAY_ONE, "0.02")
    assert not letters("Price alert").exists()


def test_the_nightly_command_posts_the_good_files_and_fails_on_the_bad(db, tmp_path):
    (tmp_path / "good.csv").write_bytes(spp_file(DAY_ONE, "-12.5"))
    with pytest.raises(CommandError, match=r"absent\.csv: Cannot read"):
        call_command("import_prices", tmp_path / "absent.csv", tmp_path / "good.csv", "--capacity", "1-2", "0.1")
    assert costs()[:2] == [Decimal("-0.0125"), Decimal("0.0875")]


@pytest.mark.postgres
@pytest.mark.django_db(transaction=True)
def test_two_racing_reductions_never_raise_a_price():
    for day in (DAY_ONE - DAY * back for back in range(8)):
        post_day(day, "0.09")
        race(*(lambda cost=cost, day=day: post_day(day, cost, LATE) for cost in ("0.01", "0.05", "0.06")))
        assert set(costs(day)) == {Decimal("0.01")}
