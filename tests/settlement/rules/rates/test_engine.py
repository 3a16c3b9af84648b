from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from enrollment.tariff.calendar import Calendar, days_between, next_month
from enrollment.tariff.refusal import Refused
from settlement.rules.load import MISSING, quarters_in
from settlement.rules.rates.best_bill import best_bill, first_year_seasons
from settlement.rules.rates.documents import document_of, parse_hours, parse_months, rate_from
from settlement.rules.rates.engine import franchise_lines, price_month
from settlement.rules.rates.filed import FILED_RIDERS, FUEL_2022, R_EV_TOU
from settlement.rules.rates.rate import RateClass, Unit, rate_on
from settlement.rules.rates.riders import Account, Factor
from settlement.rules.rates.usage import metered

JANUARY, JULY, OCTOBER = date(2022, 1, 1), date(2022, 7, 1), date(2022, 10, 1)
RIDERS = {rider.code: rider for rider in FILED_RIDERS}
ENERGY = {"label": "Energy", "unit": "kWh", "price": "0.05"}
DEMAND = {"label": "Demand", "unit": "kW", "price": "10"}


def commercial(*charges, **more):
    document = {"code": "PL-1", "name": "Test", "rate_class": "Power and Light", "customer_charge": "100"}
    return rate_from(document | {"charges": list(charges or (ENERGY, DEMAND))} | more)


def steady(month, kw=1):
    return {day: [kw * 250_000] * quarters_in(day) for day in days_between(month, next_month(month))}


def bill(month, rate=R_EV_TOU, riders=FILED_RIDERS, kw=1, **account):
    return price_month(rate, riders, Account(**account), metered(steady(month, kw), month), Calendar())


def amounts(*args, **kwargs):
    return {line.label: str(line.amount) for line in bill(*args, **kwargs).lines}


def test_july_has_twenty_peak_days_and_its_other_afternoons_are_off_peak():
    assert amounts(JULY) == {
        "Customer charge": "13.00",
        "On-peak energy": "19.40",  # 100 kWh
        "Super-off-peak energy": "5.86",  # 217 kWh
        "Off-peak energy": "17.08",  # 427 kWh
        "Fuel Cost Adjustment (FCA), summer on-peak": "4.31",
        "Fuel Cost Adjustment (FCA), summer off-peak": "17.90",
    }


def test_october_is_summer_with_no_peak():
    assert amounts(OCTOBER) == {
        "Customer charge": "13.00",
        "Super-off-peak energy": "5.86",
        "Off-peak energy": "21.08",
        "Fuel Cost Adjustment (FCA), summer off-peak": "20.68",
    }


def test_winter_has_its_own_energy_and_fuel_prices():
    lines = amounts(JANUARY)
    assert (lines["Winter energy"], lines["Fuel Cost Adjustment (FCA), winter"]) == ("39.00", "19.87")


def test_the_repeated_autumn_hour_is_billed():
    assert amounts(date(2022, 11, 1), kw=100)["Super-off-peak energy"] == "569.70"  # 211 hours


def test_a_rate_without_time_of_use_takes_its_levels_plain_summer_fuel_factor():
    assert amounts(JULY, commercial(), kw=100, service_level=2)["Fuel Cost Adjustment (FCA), summer"] == "1801.67"


def test_the_fuel_factors_are_the_sheets(shared):
    sheet = next((shared / "tariff/filed").glob("riders-*")).read_text().replace("\\$", "")
    assert all(row.replace(" ", "\t") in sheet for row in FUEL_2022.values())


def test_the_senior_discount_is_for_the_five_summer_months():
    assert amounts(OCTOBER, senior=True)["Senior citizens discount"] == "-5.00"
    assert "Senior citizens discount" not in amounts(JANUARY, senior=True)


@pytest.mark.parametrize(
    ("certified", "rate", "credit"),
    [
        (date(2022, 7, 1), R_EV_TOU, None),
        (date(2022, 6, 30), R_EV_TOU, "-13.00"),
        (date(2020, 7, 15), R_EV_TOU, "-13.00"),
        (date(2020, 6, 30), R_EV_TOU, None),
        (date(2022, 6, 30), commercial(), None),
    ],
)
def test_the_low_income_credit_is_residential_and_lasts_24_months(certified, rate, credit):
    assert amounts(JULY, rate, low_income_certified=certified).get("Low Income Assistance Program (LIAP)") == credit


def test_a_bill_names_the_riders_that_have_no_factor():
    assert bill(JULY).lacks == ("TC", "RTC", "SPPCT", "GEM")
    assert bill(date(2025, 7, 1)).lacks == ("FCA", "TC", "RTC", "SPPCT")
    assert bill(JULY, exempt_from=["TC", "SPPCT"]).lacks == ("RTC", "GEM")


@pytest.mark.parametrize(
    ("rate", "account", "pays"),
    [
        (commercial(), {"service_level": 2}, False),
        (commercial(), {"service_level": 3}, True),
        (commercial(rate_class="General Service"), {"service_level": 2}, True),
        (R_EV_TOU, {"senior": True}, False),
        (R_EV_TOU, {"low_income_certified": JANUARY}, False),
    ],
)
def test_gem_exemptions(rate, account, pays):
    assert ("GEM" in bill(JULY, rate, **account).lacks) is pays


def test_gem_is_per_kw_only_where_demand_is_billed():
    factors = (Factor(amount=Decimal("0.5"), unit=Unit.KW), Factor(amount=Decimal("0.001"), unit=Unit.KWH))
    gem = [replace(RIDERS["GEM"], factors=factors)]
    assert bill(JULY, commercial(), gem, kw=100).lines[-1].amount == Decimal("50.00")
    assert bill(JULY, commercial(ENERGY), gem, kw=100).lines[-1].amount == Decimal("74.40")


def test_large_schools_take_the_other_classs_tax_factor_and_a_blank_part_is_still_lacking():
    factor = Factor(amount=Decimal("-0.001"), unit=Unit.KWH, component="PTC", rate_class=RateClass.OTHER)
    priced = bill(JULY, commercial(rate_class="Public Schools Large"), [replace(RIDERS["RTC"], factors=(factor,))])
    assert (priced.lines[-1].amount, priced.lacks) == (Decimal("-0.74"), ("RTC",))


def test_the_latest_factor_and_the_latest_rate_win():
    factors = tuple(Factor(amount=Decimal(m), unit=Unit.KWH, starts=date(2022, m, 1)) for m in (8, 6, 2))
    assert bill(JULY, riders=[replace(RIDERS["SPPCT"], factors=factors)]).lines[-1].amount == 744 * 6
    rates = [commercial(effective=f"2022-0{m}-01") for m in (8, 6, 2)]
    assert rate_on(rates, "pl-1", 5, JULY) is rates[1]
    assert rate_on(rates, "PL-1", 5, JANUARY) is None


def test_blocks_split_the_months_energy():
    rate = commercial(ENERGY, ENERGY | {"label": "Rest", "price": "0.01", "above": "1000"})
    assert amounts(JULY, rate, (), kw=2) == {"Customer charge": "100.00", "Energy": "50.00", "Rest": "4.88"}
    assert "Rest" not in amounts(JULY, rate, ())


def test_the_minimum_bill_tops_up_and_the_franchise_is_a_percentage():
    assert bill(JULY, commercial(minimum_bill="500"), ()).total == Decimal("500.00")
    assert franchise_lines(Decimal("100.50"), Decimal(3))[0].amount == Decimal("3.02")


def test_missing_readings_are_counted():
    load = steady(JULY)
    load[JULY][0] = MISSING
    del load[date(2022, 7, 2)]
    assert metered(load, JULY).missing_quarters == 97


def test_best_bill_credits_only_an_excess():
    assert best_bill([Decimal(70), Decimal(50)], [Decimal(40), Decimal(60)]).amount == -20
    assert best_bill([Decimal(70)], [Decimal(90)]).amount == 0


def test_best_bill_seasons_stop_with_the_first_year_or_the_service():
    def spans(ends):
        return [(season[0].month, season[-1].month) for season in first_year_seasons(date(2022, 4, 1), ends)]

    assert spans(None) == [(4, 5), (6, 10), (11, 3)]
    assert spans(date(2022, 8, 1)) == [(4, 5), (6, 7)]


def test_a_rate_survives_its_document():
    assert rate_from(document_of(R_EV_TOU)) == R_EV_TOU


def test_ranges_may_wrap():
    assert parse_months("11-2, 7") == {11, 12, 1, 2, 7}
    assert parse_hours("23-2") == {23, 0, 1}
    assert parse_hours("22-0") == parse_hours("22-24") == {22, 23}


@pytest.mark.parametrize(
    ("charges", "message"),
    [
        ([ENERGY | {"days": "weekdays"}], "No energy price covers 00:00 on a weekend in January"),
        ([ENERGY, ENERGY | {"hours": "14-19"}], "never applies"),
        ([ENERGY | {"above": "10"}], "needs a first block"),
        ([ENERGY, ENERGY], "the same block"),
        ([ENERGY | {"months": "13"}], "Write months"),
        ([ENERGY | {"price": 0.05}], "float"),
    ],
)
def test_a_faulty_rate_is_refused(charges, message):
    with pytest.raises(Refused, match=message):
        commercial(*charges)
