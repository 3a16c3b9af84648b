"""Events at sites on a price tariff. The site has an SCL of 100 kW, a base line of 500 kW and an LAF of 1.0745."""

from datetime import date
from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from settlement.events.actions.holds import hold_buy_through, resolve_hold
from settlement.events.models import Participation
from settlement.events.planning import plan_call
from settlement.ledger.models import Line
from settlement.ledger.reports.dashboard import Dashboard
from settlement.ledger.reports.earnings import latest_earnings
from settlement.notices.board import delivery
from settlement.pricing.actions import base_lines, subscriptions
from settlement.rules.dynamic.tariffs import DAP, FP
from tests.factories import AgreementFactory, ProgramYearFactory, at, flat_load, make_customer
from tests.settlement.events.support import a_call, call, cut, deliver
from tests.settlement.ledger.support import AUGUST, JULY, OCTOBER, SEPTEMBER
from tests.settlement.pricing.steps import JANUARY, JUNE, ask, enter_rate, flat_draft, join
from tests.settlement.pricing.stories import corrections, ledger, rerun, run

NOVEMBER = date(2026, 11, 1)
MIDNIGHT = "2026-06-30 22:00"
CUTS = (150, 60, 130, 70)
# Against a baseline, the first two hours cut 210 kWh and fall 40 short, and the last two cut 200 and fall 30 short.
# On the bill, the first two are 50 kWh under the reduced base line and 40 over it, and the last two 30 and 30.


@pytest.mark.parametrize(("kw_cut", "energy"), [(0, "-3200.00"), (1000, "1600.00")])
def test_best_bill_neither_refunds_an_events_charge_nor_absorbs_its_credit(staff, kw_cut, energy):
    agreement = AgreementFactory(scl_kw=500, peak_kw=2000)
    site = agreement.site
    join(site, FP, staff, make_customer(site.company), draft=flat_draft(1500))
    enter_rate(staff)
    call(agreement, "2026-07-21 14:00", price="0.80")
    run(site, "2026-06-01", "2026-11-01", 1500, cost="0.10", cuts=("2026-07-21 14:00", [kw_cut] * 4))
    posted = ledger(site, OCTOBER)
    assert posted["energy_charge"] == {7: energy}
    assert "best_bill_credit" not in posted


def test_best_bill_still_returns_what_the_hourly_prices_cost_in_a_month_with_an_event(agreement, site, staff, manager):
    join(site, DAP, staff, manager, OCTOBER)
    enter_rate(staff)
    call(agreement, "2026-10-13 14:00")
    run(site, "2026-10-01", "2026-11-01", 600, cost="0.10")
    # 74,400 kWh × (11.245¢ − 5¢) − 100 kW × $2, as in a month with no event.
    assert ledger(site, OCTOBER)["best_bill_credit"] == {10: "4446.28"}


def test_a_base_line_accepted_late_starts_next_month_and_leaves_earlier_events_alone(agreement, site, staff, manager):
    enter_rate(staff)
    made = ask(site, DAP, staff)
    offered = base_lines.offer(made, flat_draft(), by=staff, now=JANUARY)
    call(agreement, "2026-07-21 14:00")
    run(site, "2026-07-01", "2026-10-01", cuts=("2026-07-21 14:00", (120, 80, -30, 100)))
    subscriptions.accept(made, offered.pk, by=manager, now=at("2026-08-01 09:00"))
    posted = ledger(site, SEPTEMBER)
    assert (posted["performance_credit"], posted["buy_through_charge"]) == ({7: "58.02"}, {7: "-51.58"})
    assert posted["standard_bill"] == {9: "-19100.00"}


@pytest.mark.parametrize(
    ("tariff", "on_paper", "starts"),
    [(FP, None, NOVEMBER), (DAP, date(2026, 5, 20), JUNE), (DAP, date(2026, 6, 20), JULY)],
)
def test_a_late_acceptance_waits_for_a_season_or_counts_from_its_paper(site, staff, manager, tariff, on_paper, starts):
    now = at("2026-08-10 09:00")
    terms = {"starts": JUNE, "asked_on": date(2026, 1, 5), "accepted_on_paper": on_paper}
    made = subscriptions.subscribe(site, tariff, **terms, by=staff, now=now)
    subscriptions.accept(made, base_lines.offer(made, flat_draft(), by=staff, now=now).pk, by=manager, now=now)
    assert site.price_subscriptions.get().starts == starts


def across_midnight(agreement, staff):
    enter_rate(staff)
    part = call(agreement, MIDNIGHT).participations.get()
    run(agreement.site, "2026-06-01", "2026-08-01", cuts=(MIDNIGHT, CUTS))
    part.refresh_from_db()
    return part


def leave_in_july(site, staff, manager):
    subscriptions.give_notice(join(site, DAP, staff, manager), by=manager, now=at("2026-05-31 09:00"))


def test_an_event_across_the_joining_midnight_settles_each_hour_once(client, agreement, site, staff, manager):
    join(site, DAP, staff, manager, JULY)
    part = across_midnight(agreement, staff)
    posted = ledger(site, JULY)
    assert (posted["performance_credit"], posted["buy_through_charge"]) == ({6: "45.13"}, {6: "-17.19"})
    assert posted["energy_charge"] == {7: "-6.00"}
    answer = rerun(agreement, "2026-08-02 09:00", part)
    assert (answer["events"][0]["performance_credit"], answer["energy_charges"]) == ("45.13", {"2026-07": "6.00"})
    client.force_login(manager)
    assert "You cut 210 kWh, more than the 200" in client.get(part.get_absolute_url()).text
    assert "cost you <strong>$6.00" in client.get(reverse("pricing:event", args=[part.pk])).text
    assert delivery(part.event).delivered_kw == sum(CUTS) / 4
    assert "+$21.94" in client.get(reverse("events:history")).text


def test_an_event_across_the_leaving_midnight_settles_each_hour_once(agreement, site, staff, manager):
    leave_in_july(site, staff, manager)
    part = across_midnight(agreement, staff)
    posted = ledger(site, JULY)
    assert (posted["performance_credit"], posted["buy_through_charge"]) == ({6: "42.98"}, {6: "-12.89"})
    assert posted["energy_charge"] == {6: "-6.00"}
    answer = rerun(agreement, "2026-08-02 09:00", part)
    assert (answer["events"][0]["buy_through_charge"], answer["energy_charges"]) == ("12.89", {"2026-06": "6.00"})
    released = rerun(agreement, "2026-08-02 09:00", part, lambda case: case["co_subscription"].pop("split_events"))
    assert released["events"] == [{"status": "co_subscribed"}]


def test_a_gap_in_the_hours_on_the_bill_does_not_hold_up_the_other_hours(agreement, site, staff, manager):
    join(site, DAP, staff, manager, JULY)
    call(agreement, MIDNIGHT)
    deliver(site, cut(flat_load("2026-06-01", "2026-07-01", 500), MIDNIGHT, CUTS[:2]))
    assert ledger(site, JUNE)["performance_credit"] == {6: "45.13"}


def test_a_hold_is_put_to_staff_when_only_the_hours_on_the_bill_fell_short(agreement, site, staff, manager):
    join(site, DAP, staff, manager, JULY)
    part = call(agreement, MIDNIGHT).participations.get()
    run(site, "2026-06-01", "2026-08-01", cuts=(MIDNIGHT, (100, 100, 0, 0)))
    hold_buy_through([part.pk], now=at("2026-07-02 09:00"))
    resolve_hold(Participation.objects.held().get(), waive=False, reason="Told by phone", by=staff, now=JANUARY)
    assert ledger(site, JULY)["energy_charge"] == {7: "-80.00"}


def test_the_upgrade_corrects_an_event_that_was_paid_on_both_tariffs(agreement, site, staff, manager):
    across_midnight(agreement, staff)
    assert ledger(site, JUNE)["performance_credit"] == {6: "88.11"}
    made = ask(site, DAP, staff, JULY)
    base_lines.offer(made, flat_draft(), by=staff, now=JANUARY)
    site.price_subscriptions.update(status="accepted")  # As release 1 left it, with the whole event on the baseline.
    import_module("settlement.pricing.migrations.0004_settle_each_hour_once").mark_events_across_a_change(apps, None)
    assert ledger(site, JULY)["performance_credit"] == {6: "45.13"}
    assert "settles under the tariff then in force" in corrections(site, "performance_credit")[0].cause


def test_an_event_that_passes_from_one_price_tariff_to_the_other_is_in_both_bills(agreement, site, staff, manager):
    subscriptions.give_notice(join(site, DAP, staff, manager, OCTOBER), by=manager, now=at("2026-10-01 09:00"))
    join(site, FP, staff, manager, NOVEMBER, at("2026-10-02 09:00"))
    part = call(agreement, "2026-10-31 21:00").participations.get()
    run(site, "2026-10-01", "2026-12-01")
    assert ledger(site, NOVEMBER)["energy_charge"] == {10: "-120.00", 11: "-40.00"}
    assert rerun(agreement, "2026-12-02 09:00", part)["energy_charges"] == {"2026-10": "120.00", "2026-11": "40.00"}


def test_the_april_hours_of_a_march_event_rerun_from_either_years_case_file(staff):
    old = AgreementFactory(program_year__year=2026)
    site = old.site
    new = AgreementFactory(site=site, program_year=ProgramYearFactory(year=2027), energy_laf=Decimal("1.1"))
    join(site, DAP, staff, make_customer(site.company), date(2027, 4, 1))
    part = call(old, "2027-03-31 22:00").participations.get()
    call(new, "2027-04-13 14:00")
    run(site, "2027-03-15", "2027-05-01", 600)
    # Six event hours 200 kWh over at 40¢, and 714 others 100 kWh over at 2¢ × 1.1 + 0.5¢.
    assert ledger(site, date(2027, 4, 1))["energy_charge"] == {4: "-2407.80"}
    for agreement, asked_for in ((old, part), (new, None)):
        assert rerun(agreement, "2027-05-02 09:00", asked_for)["energy_charges"] == {"2027-04": "2407.80"}


def test_every_page_shows_what_the_sites_own_tariff_gives(client, time_machine, dap, agreement, site, staff, manager):
    year = agreement.program_year
    assert plan_call(year, a_call(), now=JANUARY).cost == 0
    event = call(agreement)
    run(site, "2026-07-01", "2026-08-01", cuts=("2026-07-21 14:00", (150, 150, 100, 80)))
    assert ledger(site, JULY)["energy_charge"] == {7: "12.00"}  # 100 kWh under at 20¢, and 20 kWh over at 40¢.
    time_machine.move_to(now := at("2026-08-05 09:00"))
    client.force_login(manager)
    for path in ("/", site.get_absolute_url(), reverse("events:history")):
        assert "+$12.00" in client.get(path).text
    assert "<strong>120%</strong>" in client.get(reverse("events:performance", args=[site.pk])).text
    season = client.get(reverse("ledger:site_season", args=[agreement.pk])).context["season"]
    assert (season.projected_events, season.earned) == (0, 3 * Decimal("634.67") + 12)
    assert season.projected + sum(amount for _, amount in season.steps) == season.earned
    assert latest_earnings("site", [site.pk], AUGUST).total == season.earned
    board = Dashboard(year, now)
    assert (board.total.performance, board.total.buy_through, board.deliveries[0].share * 100) == (20, 8, 120)
    assert delivery(event).delivered_kw == 120
    client.force_login(staff)
    for path in (reverse("events:events"), event.get_absolute_url()):
        assert all(amount in client.get(path).text for amount in ("$20.00", "$8.00"))
    assert not Line.objects.filter(kind="performance_credit")


def test_the_preview_prices_each_hour_under_its_own_tariff(agreement, site, staff, manager):
    join(site, DAP, staff, manager, JULY)
    assert plan_call(agreement.program_year, a_call(MIDNIGHT), now=JANUARY).cost == Decimal("42.98")
    call(agreement, "2026-07-06 00:00", hours=39)
    assert plan_call(agreement.program_year, a_call(), now=JANUARY).cost == 60  # Three voluntary hours, with no LAF.
    assert Participation.objects.get().status == "co_subscribed"


@pytest.mark.parametrize(
    ("on_tariff", "credits", "worst"),
    # Six events of five hours with 110 kW cut at 15¢; 40 hours of 100 kW at twice $1.50, less $2,538.68 of credits.
    [(True, "45.00", "-9461.32"), (False, "531.90", "-10355.32")],
)
def test_the_adviser_uses_the_sites_tariff_and_the_customers_worst_price(
    client, time_machine, site, staff, manager, on_tariff, credits, worst
):
    time_machine.move_to(JANUARY)
    if on_tariff:
        join(site, DAP, staff, manager, date(2026, 2, 1))
    deliver(site, flat_load("2025-05-01", "2025-10-01", 500) | flat_load("2025-09-30", "2025-10-01", 0))
    site.agreements.update(peak_kw=500)
    client.force_login(manager)
    url = reverse("events:adviser", args=[site.pk])
    page = client.get(url, {"scl_kw": 100, "cut_kw": 110, "worst_price": "1.50"})
    plain = page.context["options"][0][0]
    share = plain.season.subscription - Decimal("2538.68")
    assert (str(plain.season.credits), str(plain.worst_case - share)) == (credits, worst)
    assert ("earns no event credit" in page.text) == on_tariff
    assert "Events are priced at $0.15 or more" in client.get(url, {"worst_price": "0.01"}).text
