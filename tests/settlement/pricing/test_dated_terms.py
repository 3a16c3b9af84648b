"""A site at 600 kW on a base line of 500: June's Standard Bill is $19,100, and July's and August's $19,700."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from enrollment.agreements.actions.amending import remove_site
from enrollment.agreements.offers import offer_to
from enrollment.core.models import Letter
from enrollment.customers.actions import rate_changes
from enrollment.customers.actions.accounts import change_site
from enrollment.customers.actions.importing import import_accounts
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.pricing import tasks, waiting
from settlement.pricing.actions import ending, rates, subscriptions
from tests.factories import ProgramYearFactory, SiteFactory, at
from tests.settlement.ledger.support import AUGUST, JULY, SEPTEMBER, after
from tests.settlement.pricing.steps import FLAT_RATE, JANUARY, JUNE
from tests.settlement.pricing.stories import corrections, ledger, rerun, run

AS_JOINED = {6: "-19100.00", 7: "-19700.00", 8: "-19700.00"}
NOW = after(JULY)


@pytest.fixture
def summer(june, site, staff):
    """June and July are closed, and August is read. LPL-TOU costs $1,000 a month more."""
    rates.add_rate(FLAT_RATE | {"code": "LPL-TOU", "customer_charge": "1100"}, by=staff, now=JANUARY)
    run(site, "2026-07-01", "2026-09-01", 600)
    ledger(site, JULY)
    return june


def test_a_new_schedule_and_service_level_price_only_the_months_from_their_day(summer, agreement, site, staff):
    change_site(site, schedule="lpl-tou", service_level=3, starts=date(2026, 7, 15), by=staff, now=NOW)
    posted = ledger(site, AUGUST)
    assert posted["standard_bill"] == AS_JOINED | {8: "-20700.00"}
    # 74,400 kWh × (2¢ × LAF + 0.5¢), at 1.0745 and then at SL3's 1.03853.
    assert posted["energy_charge"] == {6: "-1907.28", 7: "-1970.86", 8: "-1917.33"}
    assert set(posted["subscription_credit"].values()) == {"634.67"}
    assert rerun(agreement, "2026-09-02 09:00")["energy_charges"]["2026-08"] == "1917.33"


def test_a_schedule_that_was_always_wrong_corrects_every_month_and_says_why(summer, site, staff):
    change_site(site, schedule="LPL-TOU", always_wrong=True, reason="Mistyped", by=staff, now=NOW)
    assert ledger(site, AUGUST)["standard_bill"] == {6: "-20100.00", 7: "-20700.00", 8: "-20700.00"}
    assert "corrected from PL-TOU to LPL-TOU, from the start. Mistyped" in corrections(site, "standard_bill")[0].cause


def test_a_change_with_the_wrong_day_is_taken_back_and_nothing_is_overwritten(summer, site, staff):
    change_site(site, schedule="LPL-TOU", starts=JUNE, by=staff, now=NOW)
    wrong = site.rate_changes.get()
    rate_changes.take_back(wrong, reason="Not June", by=staff, now=NOW)
    with pytest.raises(Refused, match="no longer stands"):
        rate_changes.take_back(wrong, reason="Again", by=staff, now=NOW)
    change_site(site, schedule="LPL-TOU", starts=AUGUST, by=staff, now=NOW)
    assert ledger(site, AUGUST)["standard_bill"] == AS_JOINED | {8: "-20700.00"}
    assert [row.value for row in site.rate_changes.all()] == ["LPL-TOU", None, "LPL-TOU"]


def test_a_franchise_percentage_is_dated_and_a_correction_reaches_back_only_to_its_change(summer, site, staff):
    same = {"schedule": "PL-TOU", "exempt_from": [], "reason": "Annexed", "by": staff, "now": NOW}
    subscriptions.correct_billing(summer, franchise_percent=Decimal(4), starts=JULY, **same)
    subscriptions.correct_billing(summer, franchise_percent=Decimal(3), **same)
    subscriptions.correct_billing(summer, franchise_percent=Decimal(5), starts=SEPTEMBER, **same)
    assert ledger(site, AUGUST)["franchise_payment"] == {7: "-650.13", 8: "-650.13"}  # 3% of $21,670.86


def test_an_exemption_holds_from_its_day(summer, site, staff):
    rates.add_factor(
        rates.RiderFactor(rider_code="SPPCT", amount=Decimal("0.01"), unit="kWh", starts=JULY), by=staff, now=NOW
    )
    terms = {"schedule": "PL-TOU", "franchise_percent": Decimal(0), "exempt_from": ["SPPCT"]}
    subscriptions.correct_billing(summer, **terms, starts=AUGUST, reason="Special contract", by=staff, now=NOW)
    assert ledger(site, AUGUST)["standard_bill"] == AS_JOINED | {7: "-23420.00"}


def test_a_subscription_keeps_what_it_joined_with_until_the_sites_record_is_changed(dap, site, staff):
    Site.objects.update(service_level=2)  # As an edit under release 1 left it.
    change_site(site, service_level=3, starts=AUGUST, by=staff, now=NOW)
    dap.refresh_from_db()
    assert [dap.billing_on(month).service_level for month in (JULY, AUGUST)] == [5, 3]
    terms = {"schedule": "PL-TOU", "service_level": 2, "franchise_percent": Decimal(0), "exempt_from": []}
    subscriptions.correct_billing(dap, **terms, reason="As on the site's record", by=staff, now=after(JUNE))
    dap.refresh_from_db()
    assert [dap.billing_on(month).service_level for month in (JULY, AUGUST)] == [2, 3]


def test_a_change_ahead_comes_into_force_on_its_day_and_one_with_no_word_is_new_from_today(site, staff):
    site = change_site(site, service_level=3, starts=SEPTEMBER, by=staff, now=NOW)
    site = change_site(site, service_level=5, schedule="PL", by=staff, now=NOW)
    assert [site.rate_on(day) for day in (JULY, AUGUST, SEPTEMBER)] == [("PL-TOU", 5), ("PL", 5), ("PL", 3)]
    for now, level in (("2026-08-31 23:59", 5), ("2026-09-01 00:01", 3)):
        rate_changes.bring_into_force(now=at(now))
        assert Site.objects.get().service_level == level
    with pytest.raises(Refused, match="not both"):
        change_site(site, service_level=1, starts=JULY, always_wrong=True, by=staff, now=NOW)


def test_an_import_dates_its_changes_and_a_repeat_adds_nothing(site, staff):
    top = ["Company", "Site name", "Account number", "State", "Rate schedule", "Service level"]
    table = [top, [site.company.name, site.name, site.account_number, "OK", "PL-TOU", "2"]]
    counts = [import_accounts(table, update=True, starts=SEPTEMBER, by=staff, now=NOW).changed for _ in range(2)]
    assert (counts, site.rate_on(AUGUST).service_level, site.rate_on(SEPTEMBER).service_level) == ([1, 0], 5, 2)


def test_both_forms_ask_whether_it_is_new_or_was_always_wrong(client, time_machine, dap, site, staff):
    time_machine.move_to(NOW)
    client.force_login(staff)
    forms = {
        reverse("customers:change_site", args=[site.pk]): {"service_level": 3},
        reverse("pricing:correct_billing", args=[dap.pk]): {"franchise_percent": "3", "reason": "Annexed"},
    }
    for url, change in forms.items():
        answers = {field.name: field.value() or "" for field in client.get(url).context["form"]} | change
        answers = {name: value for name, value in answers.items() if value != ""}
        assert "Say whether it is new from a day" in client.post(url, answers).text
        assert "Enter the first day" in client.post(url, answers | {"meaning": "new"}).text
        assert "Take back" in client.post(url, answers | {"meaning": "new", "starts": AUGUST}, follow=True).text
    dap.refresh_from_db()
    assert [dap.billing_on(month)[1:3] for month in (JULY, AUGUST)] == [(5, 0), (3, 3)]


def test_a_change_to_a_barred_schedule_is_put_to_staff_until_they_decide(
    client, time_machine, summer, agreement, site, staff
):
    time_machine.move_to(NOW)
    change_site(site, schedule="BUS", starts=SEPTEMBER, by=staff, now=NOW)
    tasks.report_barred_schedules()
    tasks.report_barred_schedules()
    assert Letter.objects.filter(to=staff.email, subject__contains="barred schedule").count() == 1
    client.force_login(staff)
    [barred] = waiting.barred_changes(AUGUST)
    assert barred.url in client.get("/").text
    assert all(link in client.get(barred.url).text for link in ("Remove the site", "End the service"))
    ending.end_service(summer, starts=SEPTEMBER, reason="Now on BUS", by=staff, now=NOW)
    assert next(waiting.barred_changes(AUGUST)).subscriptions == []
    remove_site(agreement, ends=SEPTEMBER, reason="Now on BUS", by=staff, now=NOW)
    assert not list(waiting.barred_changes(AUGUST))
    posted = ledger(site, SEPTEMBER)
    assert (posted["standard_bill"], list(posted["subscription_credit"])) == (AS_JOINED, [6, 7, 8])


def test_staff_may_let_a_site_stay_on_a_barred_schedule(site, staff):
    change_site(site, schedule="LPL-TOU", starts=JULY, by=staff, now=NOW)
    assert not list(waiting.barred_changes(AUGUST))
    change_site(site, schedule="R-EV-TOU", by=staff, now=NOW)
    ending.let_stay(next(waiting.barred_changes(AUGUST)).change, reason="For one month only", by=staff, now=NOW)
    assert not list(waiting.barred_changes(AUGUST))


def test_an_application_is_judged_on_the_rate_that_the_site_will_have_when_it_starts(staff):
    site = SiteFactory()
    ProgramYearFactory()
    site = change_site(site, schedule="BUS", service_level=3, starts=date(2026, 3, 1), by=staff, now=JANUARY)
    offer = offer_to(site, JANUARY)
    assert (site.schedule, offer.basis.prices.energy_laf) == ("PL-TOU", Decimal("1.03853"))
    assert "BUS" in offer.obstacles[0].why
