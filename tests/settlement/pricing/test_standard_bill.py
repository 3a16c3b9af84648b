"""Riders' factors, the twelve maxima, facilities charges and suspension. June's base line is 360,000 kWh."""

from datetime import date
from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from enrollment.core.models import Letter
from enrollment.tariff.refusal import Refused
from settlement.pricing import waiting
from settlement.pricing.actions import base_lines, ending, facilities, rates
from settlement.pricing.billing import Biller
from settlement.pricing.models import NoFactor, RiderFactor
from settlement.rules.dynamic.tariffs import DAP
from tests.factories import at
from tests.settlement.events.support import call
from tests.settlement.ledger.support import AUGUST, JULY, OCTOBER, SEPTEMBER, after
from tests.settlement.pricing.steps import FLAT_RATE, JANUARY, JUNE, ask, enter_rate, flat_draft, join
from tests.settlement.pricing.stories import corrections, ledger, run

NOW = after(JUNE)


def add_fuel(staff, amount="0.03", **terms):
    row = RiderFactor(rider_code="FCA", amount=Decimal(amount), unit="kWh", **{"starts": JUNE} | terms)
    rates.add_factor(row, by=staff, now=NOW)
    return row


def test_the_standard_bill_waits_until_each_rider_has_a_factor_or_is_said_to_have_none(
    client, time_machine, site, staff, manager
):
    joined = join(site, DAP, staff, manager, franchise_percent=Decimal(10))
    rates.add_rate(FLAT_RATE, by=staff, now=JANUARY)
    run(site, "2026-06-01", "2026-07-01", 600)
    assert ledger(site, JUNE).keys() == {"subscription_credit", "energy_charge"}
    time_machine.move_to(NOW)
    client.force_login(staff)
    assert "factors: FCA, TC, RTC, SPPCT." in client.get("/").text
    assert "on file for FCA, TC, RTC or SPPCT" in client.get(reverse("pricing:bill", args=[joined.pk, 2026, 6])).text
    assert "TC has none for these months" in client.get(reverse("pricing:riders")).text
    for code in ("TC", "RTC", "SPPCT"):
        client.post(reverse("pricing:no_factor", query={"rider": code}), {"starts": JUNE, "ends": AUGUST})
    add_fuel(staff, service_level=4)
    assert list(waiting.lacks(JULY).factors) == ["FCA"]
    add_fuel(staff, service_level=5)
    posted = ledger(site, JULY)
    assert (posted["standard_bill"], posted["franchise_payment"]) == ({6: "-29900.00"}, {6: "-3180.73"})
    assert list(waiting.lacks(AUGUST).factors) == ["TC", "RTC", "SPPCT"]


def test_word_that_there_is_no_factor_does_not_hide_the_lapse_of_a_later_one(june, staff):
    add_fuel(staff, starts=JULY, ends=AUGUST)
    assert waiting.lacks(AUGUST).factors["FCA"].months == {AUGUST}


def test_a_posted_bill_stands_while_its_factor_is_being_replaced(june, site, staff):
    rates.remove_no_factor(NoFactor.objects.get(rider_code="FCA"), reason="It has one", by=staff, now=NOW)
    mistyped = add_fuel(staff)
    ledger(site, JUNE)
    rates.remove_factor(mistyped, reason="Mistyped", by=staff, now=NOW)
    assert ledger(site, JULY)["standard_bill"] == {6: "-29900.00"}
    add_fuel(staff, "0.02")
    assert ledger(site, AUGUST)["standard_bill"] == {6: "-26300.00"}


def test_a_bill_that_release_1_posted_without_a_factor_stays_and_later_months_wait(dap, site, staff):
    rates.add_rate(FLAT_RATE, by=staff, now=JANUARY)
    run(site, "2026-06-01", "2026-08-01", 600)
    site.price_subscriptions.update(posted_without_factors=[str(JUNE)])  # Only so that June posts as it then did.
    ledger(site, JUNE)
    site.price_subscriptions.update(posted_without_factors=[])
    import_module("settlement.pricing.migrations.0003_keep_posted_bills").keep_posted_bills(apps, None)
    assert waiting.lacks(JULY).factors["FCA"].months == {JULY}
    assert ledger(site, JULY)["standard_bill"] == {6: "-19100.00"}
    add_fuel(staff)
    assert ledger(site, AUGUST)["standard_bill"] == {6: "-29900.00"}


def test_staff_give_the_twelve_maxima_that_an_hourly_file_understates(client, time_machine, site, staff, manager):
    time_machine.move_to(JANUARY)
    enter_rate(staff)
    made = ask(site, DAP, staff)
    hourly = base_lines.offer(made, flat_draft(), by=staff, now=JANUARY)
    client.force_login(staff)
    assert "Give the twelve figures" in client.get(reverse("pricing:base_line", args=[hourly.pk])).text
    url = reverse("pricing:set_base_line", args=[made.pk])
    answers = {"after": hourly.pk, "method": "demands"} | {f"demand_{month}": 600 + month for month in range(1, 13)}
    assert "all twelve months" in client.post(url, answers | {"demand_3": ""}).text
    assert "cannot be under its largest hour, 500 kW" in client.post(url, answers | {"demand_3": 499}).text
    assert "Give the twelve figures" not in client.post(url, answers, follow=True).text
    client.force_login(manager)
    client.post(reverse("pricing:base_line", args=[made.base_lines.last().pk]), {"agreed": "on"})
    run(site, "2026-06-01", "2026-07-01")
    assert ledger(site, JUNE)["standard_bill"] == {6: "-19312.00"}  # $100 + 360,000 kWh × 5¢ + 606 kW × $2


def test_facilities_are_charged_once_or_monthly_until_stopped(june, site, staff, manager):
    terms = {"description": "A transformer", "starts": JUNE, "by": staff, "now": NOW}
    monthly = facilities.add_charge(june, amount=Decimal(450), monthly=True, **terms)
    once = facilities.add_charge(june, amount=Decimal(9000), monthly=False, **terms)
    for amount, message in (("450", "already entered"), ("0", "above 0"), ("1.001", "dollars and cents")):
        with pytest.raises(Refused, match=message):
            facilities.add_charge(june, amount=Decimal(amount), monthly=True, **terms)
    assert ledger(site, JULY)["facilities_charge"] == {6: "-9450.00", 7: "-450.00"}
    assert Biller(june).month(JUNE).total == Decimal("20372.61") + 9450
    facilities.stop_charge(monthly, ends=AUGUST, reason="Paid off", by=staff, now=NOW)
    facilities.stop_charge(once, reason="Wrong site", by=staff, now=NOW)
    assert ledger(site, AUGUST)["facilities_charge"] == {6: "-450.00", 7: "-450.00"}
    assert corrections(site, "facilities_charge")[0].cause == "Wrong site"
    assert Letter.objects.filter(to=manager.email, subject__contains="Facilities").count() == 4


def test_a_suspended_site_repays_what_the_tariff_saved_it_but_keeps_its_event_results(
    client, time_machine, june, agreement, site, staff
):
    call(agreement)
    ledger(site, JUNE)
    time_machine.move_to(at("2026-07-25 09:00"))
    client.force_login(staff)
    url = reverse("pricing:suspend", args=[june.pk])
    assert "$1,892.72, over 1 of its 2 months" in client.get(url).text  # 72,000 kWh × (5¢ − 2.649¢) + 100 kW × $2
    client.post(url, {"reason": "Sent to a broker", "recover": "on"})
    assert "already suspended" in client.post(url, {"reason": "Again"}).text
    assert "price_recovery" not in ledger(site, JULY)
    run(site, "2026-07-01", "2026-09-01", 600)
    posted = ledger(site, AUGUST)
    assert (posted["price_recovery"], list(posted["standard_bill"])) == ({7: "-3841.86"}, [6, 7])  # July: $1,949.14
    assert "$3,841.86" in client.get(june.get_absolute_url()).text
    with pytest.raises(Refused, match="cannot return before August 01, 2027"):
        ask(site, DAP, staff, date(2027, 1, 1), after(AUGUST))
    ending.waive_recovery(june, reason="It had our consent", by=staff, now=after(AUGUST))
    assert ledger(site, SEPTEMBER)["price_recovery"] == {7: "0.00"}
    assert corrections(site, "price_recovery")[0].cause == "Staff waived the difference"


def test_a_suspension_recovers_nothing_from_a_site_that_the_tariff_cost_more(site, staff, manager):
    enter_rate(staff)
    ending.suspend(join(site, DAP, staff, manager, OCTOBER), reason="Posted", by=staff, now=at("2026-10-20 09:00"))
    run(site, "2026-10-01", "2026-11-01", 600, cost="0.10")
    posted = ledger(site, OCTOBER)
    assert (posted["best_bill_credit"], "price_recovery" in posted) == ({10: "4446.28"}, False)
