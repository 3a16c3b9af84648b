"""Orders of events that once came to a wrong amount, each at its smallest."""

from datetime import date
from decimal import Decimal

from enrollment.agreements.actions.applying import accept
from enrollment.agreements.actions.caps import allow_late_enrollment
from enrollment.customers.actions.accounts import change_site
from settlement.corrections.actions.agreements import correct_agreement
from settlement.corrections.actions.event_prices import correct_event_price
from settlement.corrections.actions.phoning import Reached, record_call
from settlement.corrections.actions.sales import sell_site
from settlement.corrections.actions.undoing import undo_void
from settlement.events.actions.changes import release_event, void_site
from settlement.rules.dynamic.tariffs import DAP
from tests.enrollment.agreements.applicants import Applicant
from tests.factories import AgreementFactory, CompanyFactory, at, flat_load, make_customer, make_staff
from tests.settlement.events.support import a_call, call, deliver
from tests.settlement.ledger.support import JULY
from tests.settlement.pricing.steps import enter_rate, join
from tests.settlement.pricing.stories import ledger, run


def by_staff(when):
    return {"reason": "A mistake", "by": make_staff(), "now": at(when)}


def sell(site, day, when):
    terms = {"buyer": CompanyFactory(), "day": day, "account_number": "B1", "email": "buyer@example.com"}
    return sell_site(site, **terms, **by_staff(when))


def test_an_agreement_at_a_new_service_level_does_not_reprice_the_bills_before_the_change(db):
    plant, staff = Applicant(), make_staff()
    enter_rate(staff)
    join(plant.site, DAP, staff, plant.user)
    change_site(plant.site, service_level=3, starts=JULY, by=staff, now=at("2026-03-01 09:00"))
    allow_late_enrollment(plant.site, plant.year, until=date(2026, 7, 31), **by_staff("2026-07-02 09:00"))
    accept(plant.sign(200, now=at("2026-07-02 09:00")), by=staff, now=at("2026-07-02 09:00"))
    run(plant.site, "2026-06-01", "2026-08-01", 600)
    # 100 kW × (2¢ × LAF + 0.5¢), at SL5's 1.0745 and then at SL3's 1.03853.
    assert ledger(plant.site, JULY)["energy_charge"] == {6: "-1907.28", 7: "-1917.33"}


def test_a_buyer_has_the_service_level_that_comes_into_force_before_its_first_day(db):
    site = AgreementFactory().site
    change_site(site, service_level=3, starts=JULY, by=make_staff(), now=at("2026-06-10 09:00"))
    bought = sell(site, date(2026, 8, 1), "2026-06-11 09:00")
    assert bought.rate_on(date(2026, 8, 1)).service_level == 3


def test_a_buyers_hourly_prices_have_the_sites_loss_factor_and_not_that_of_the_sellers_agreement(db):
    site, staff = AgreementFactory().site, make_staff()
    change_site(site, service_level=3, starts=date(2026, 5, 1), by=staff, now=at("2026-05-01 09:00"))
    bought = sell(site, date(2026, 5, 10), "2026-05-11 09:00")
    enter_rate(staff)
    join(bought, DAP, staff, make_customer(bought.company), JULY, at("2026-05-12 09:00"))
    run(bought, "2026-07-01", "2026-08-01", 600)
    assert ledger(bought, JULY)["energy_charge"] == {7: "-1917.33"}


def test_a_buyer_owes_no_higher_price_than_the_seller_was_told(db):
    agreement = AgreementFactory()
    event = call(agreement)
    release_event(event, at("2026-07-21 17:00"), **by_staff("2026-07-21 16:00"))
    deliver(agreement.site, flat_load("2026-06-01", "2026-07-22", 500))
    bought = sell(agreement.site, JULY, "2026-07-25 09:00")
    correct_event_price(event, Decimal(2), **by_staff("2026-07-26 09:00"))
    assert ledger(bought, JULY)["buy_through_charge"] == {7: "-128.94"}  # 300 kWh × 2 × 20¢ × 1.0745


def test_a_notice_corrected_while_an_event_is_void_holds_its_charge_when_the_void_is_undone(db):
    agreement = AgreementFactory(notice_minutes=60)
    reached = {agreement.site_id: Reached("Pat", at("2026-07-21 12:00"))}
    part = record_call(agreement.program_year, a_call(), reached, **by_staff("2026-07-22 09:00")).participations.get()
    deliver(agreement.site, flat_load("2026-06-01", "2026-07-22", 500))
    void_site(part, **by_staff("2026-07-23 09:00"))
    correct_agreement(agreement, notice_minutes=240, **by_staff("2026-07-24 09:00"))
    undo_void(part, **by_staff("2026-07-25 09:00"))
    assert "buy_through_charge" not in ledger(agreement.site, JULY)
