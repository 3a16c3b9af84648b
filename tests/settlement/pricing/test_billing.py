import json
from array import array
from datetime import date
from decimal import Decimal

import pytest

from enrollment.tariff.calendar import local, local_date
from enrollment.tariff.refusal import Refused
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.models import Line
from settlement.pricing.actions import base_lines, rates, subscriptions
from settlement.pricing.actions.prices import lower_prices, post_prices
from settlement.pricing.billing import Biller, ledger_items
from settlement.pricing.cases import co_subscription_block
from settlement.pricing.models import RiderFactor
from settlement.rules.cases import settle_case
from settlement.rules.cases.parsing import parse_case
from settlement.rules.dynamic.cbl import Cbl
from settlement.rules.dynamic.hours import hours_of_day
from settlement.rules.dynamic.tariffs import DAP
from tests.factories import AgreementFactory, at, flat_load, make_customer
from tests.settlement.pricing.steps import FLAT_RATE, JANUARY, JUNE, amounts, called, enter_rate, join, post, store

STANDARD = Decimal("-19100.00")  # $100 + 360,000 kWh × 5¢ + 500 kW × $2
ENERGY = Decimal("-1907.28")  # 72,000 kWh × (2¢ × 1.0745 + 0.5¢)


def test_a_month_is_the_standard_bill_plus_the_energy_charge_less_the_subscription_credit(june):
    assert amounts() == {"standard_bill": STANDARD, "energy_charge": ENERGY}
    assert Biller(june).month(JUNE).total == -STANDARD - ENERGY - Decimal("634.67")
    assert next(ledger_items(JUNE)).workings.endswith("Demand $1,000.00.")
    assert list(ledger_items(JUNE, site_ids=[0])) == []


def test_fuel_is_charged_on_the_base_line_and_not_on_use_above_it(june, staff):
    rates.add_factor(
        RiderFactor(rider_code="FCA", amount=Decimal("0.01"), unit="kWh", starts=JUNE), by=staff, now=JANUARY
    )
    assert amounts() == {"standard_bill": STANDARD - 3600, "energy_charge": ENERGY}


def test_the_franchise_payment_is_a_share_of_both_parts(june, staff):
    terms = {"schedule": "PL-TOU", "franchise_percent": Decimal(3), "exempt_from": []}
    subscriptions.correct_billing(june, **terms, reason="City limits", by=staff, now=JANUARY)
    assert amounts()["franchise_payment"] == Decimal("-630.22")


def test_a_missing_reading_holds_the_whole_month_and_a_missing_rate_only_the_standard_bill(dap, site):
    post(JUNE, date(2026, 7, 1), "0.02")
    store(site, flat_load("2026-06-01", "2026-06-30", 600))
    assert amounts() == {"standard_bill": None, "energy_charge": None}
    assert "24 hours lack a reading" in next(ledger_items(JUNE)).cause
    store(site, flat_load("2026-06-30", "2026-07-01", 600))
    assert amounts() == {"standard_bill": None, "energy_charge": ENERGY}
    assert next(ledger_items(JUNE)).cause == "No PL-TOU rate is on file for this month."


@pytest.mark.parametrize(
    ("hold", "change"),
    [
        ("", Decimal("-309.40")),  # 800 kWh above 400 kW at 40¢, in place of 400 kWh at 2.649¢
        ("upheld", Decimal("-309.40")),
        ("held", 0),
        ("waived", 0),
    ],
)
def test_an_event_is_priced_against_the_reduced_base_line_unless_its_notice_failed(
    june, agreement, staff, hold, change
):
    called(agreement, staff, "2026-06-10 14:00", "2026-06-10 18:00", hold=hold)
    assert amounts() == {"standard_bill": STANDARD, "energy_charge": ENERGY + change}


def test_an_adjustment_and_a_new_rate_apply_from_their_month_only(june, site, staff):
    july = date(2026, 7, 1)
    store(site, flat_load("2026-07-01", "2026-08-01", 600))
    post(july, date(2026, 8, 1), "0.02")
    draft = base_lines.by_percent(june, july, Decimal(20))
    base_lines.adjust(june, draft, starts=july, reason="A new line", by=staff, now=JANUARY)
    rates.add_rate(FLAT_RATE | {"effective": "2026-07-01", "customer_charge": "0"}, by=staff, now=JANUARY)
    assert amounts() == {"standard_bill": STANDARD, "energy_charge": ENERGY}
    assert amounts(july) == {"standard_bill": -(446_400 * Decimal("0.05") + 1200), "energy_charge": 0}


@pytest.mark.parametrize(("cost", "credit"), [("0.10", Decimal("4446.28")), ("0.02", 0)])
def test_best_bill_returns_what_was_paid_above_the_ordinary_rate(site, staff, manager, cost, credit):
    october = date(2026, 10, 1)
    join(site, DAP, staff, manager, october)
    enter_rate(staff)
    assert amounts(october)["best_bill_credit"] is None
    store(site, flat_load("2026-10-01", "2026-11-01", 600))
    post(october, date(2026, 11, 1), cost)
    assert amounts(october)["best_bill_credit"] == credit  # 74,400 kWh × (11.245¢ − 5¢) − 100 kW × $2


def test_best_bill_ends_with_the_first_year_and_is_not_given_on_return(dap, site, staff, manager):
    subscriptions.give_notice(dap, by=manager, now=at("2027-12-01 09:00"))
    join(site, DAP, staff, manager, date(2029, 1, 1), at("2028-12-01 09:00"))
    months = [item.month for item in ledger_items(date(2029, 6, 1)) if item.kind == "best_bill_credit"]
    assert months == [date(2026, 10, 1), date(2027, 5, 1)]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"rider_code": "TC"}, "Choose FTC"),
        ({"unit": "kW"}, "per kWh"),
        ({"starts": date(2026, 6, 2)}, "first day"),
        ({"ends": JUNE}, "after the start"),
        ({}, "already entered"),
    ],
)
def test_a_factor_that_could_not_apply_is_refused(staff, fields, message):
    usual = {"rider_code": "SPPCT", "amount": Decimal(1), "unit": "kWh", "starts": JUNE}
    rates.add_factor(RiderFactor(**usual), by=staff, now=JANUARY)
    with pytest.raises(Refused, match=message):
        rates.add_factor(RiderFactor(**usual | fields), by=staff, now=JANUARY)


def _by_day(series):
    days = {local_date(hour) for hour in series}
    return {day: [series[hour] for hour in hours_of_day(day)] for day in days if set(hours_of_day(day)) <= set(series)}


@pytest.mark.parametrize("name", ["day-ahead-pricing", "flex-price"])
def test_the_portal_bills_the_shared_cases_to_the_cent_and_writes_them_back(shared, staff, name):
    folder = shared / "cases"
    data = json.loads((folder / f"{name}.json").read_text())
    expected = json.loads((folder / f"{name}.expected.json").read_text())["energy_charges"]
    case = parse_case(data, folder)
    given, terms = case.co_subscription, case.timeline[0][1]
    agreement = AgreementFactory(
        program_year__year=case.contract_year,
        scl_kw=terms.scl_kw,
        hour_limit=terms.hour_limit,
        energy_laf=case.prices.energy_laf,
    )
    first, now = given.months[0], at("2021-01-04 09:00")
    high = base_lines.from_file(flat_load("2020-01-01", "2021-01-01", 10**5), "high.csv").cbl
    days = high.days | {day: [int(kwh * 10**6) for kwh in hours] for day, hours in _by_day(given.cbl).items()}
    draft = base_lines.Draft(Cbl(days, high.largest_quarters), "The case's")
    join(agreement.site, given.tariff, staff, make_customer(agreement.site.company), first, now, draft)
    store(agreement.site, {day: array("q", values) for day, values in case.load.items()})
    post_prices(_by_day(given.costs), source="case", by=None, now=now)
    for event in case.events:
        times = (f"{local(moment):%Y-%m-%d %H:%M}" for moment in (event.call.start, event.call.end))
        called(agreement, staff, *times, event.call.price_per_kwh)
    assert {f"{month:%Y-%m}": str(-amounts(month)["energy_charge"]) for month in given.months} == expected
    block = json.loads(json.dumps(co_subscription_block(agreement, given.months)))
    assert settle_case(data | {"co_subscription": block}, folder)["energy_charges"] == expected


def test_a_site_with_no_subscription_has_no_block(agreement):
    assert co_subscription_block(agreement, [JUNE]) is None


def test_the_bill_reaches_the_ledger_and_a_lowered_price_is_posted_as_a_correction(june, site, staff):
    def close(month, now):
        close_month(month, fingerprint=preview(month, now=now).fingerprint, by=staff, now=now)

    close(JUNE, at("2026-07-03 09:00"))
    assert sum(line.amount for line in Line.objects.filter(site=site)) == -Biller(june).month(JUNE).total
    lower_prices(JUNE, range(24), Decimal("0.01"), by=staff, now=at("2026-07-10 09:00"))
    close(date(2026, 7, 1), at("2026-08-03 09:00"))
    posted = Line.objects.filter(site=site, kind="energy_charge")
    assert sum(line.amount for line in posted) == ENERGY + Decimal("25.79")
