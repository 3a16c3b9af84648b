"""A year of bills against NREL's Utilityrate5, which has no holidays or clock changes and starts on a Monday."""

import random
from datetime import date, timedelta

import pytest

from enrollment.tariff.calendar import Calendar, days_between
from settlement.rules.load import quarters_in
from settlement.rules.rates.documents import rate_from
from settlement.rules.rates.engine import price_month
from settlement.rules.rates.riders import Account
from settlement.rules.rates.seasons import months_from
from settlement.rules.rates.usage import metered

utilityrate = pytest.importorskip("PySAM.Utilityrate5")

YEAR = date(2018, 1, 1)
UNLIMITED = 1e38
RATE = {
    "code": "TEST",
    "name": "Time of use with demand",
    "rate_class": "Power and Light",
    "customer_charge": "79.50",
    "charges": [
        {"label": "Peak", "unit": "kWh", "price": "0.1137", "months": "6-9", "hours": "14-19", "days": "weekdays"},
        {"label": "Summer", "unit": "kWh", "price": "0.0312", "months": "6-10"},
        {"label": "Winter", "unit": "kWh", "price": "0.0455"},
        {"label": "Winter, second block", "unit": "kWh", "price": "0.0271", "above": "150000"},
        {"label": "Demand", "unit": "kW", "price": "6.35"},
        {"label": "Demand, second block", "unit": "kW", "price": "4.10", "above": "400"},
        {"label": "Peak demand", "unit": "kW", "price": "8.25", "months": "6-9", "hours": "14-19", "days": "weekdays"},
    ],
}


def year_of_quarters():
    """96 a day for PySAM. Ours keep the same wall-clock times, with the changed hour empty or zero."""
    rng = random.Random(7)
    plain, ours = [], {}
    for day in days_between(YEAR, YEAR + timedelta(days=365)):
        values = [rng.randrange(20_000_000, (60 + 7 * day.month) * 1_000_000) for _ in range(96)]
        ours[day] = list(values)
        if quarters_in(day) == 92:
            values[8:12], ours[day][8:12] = [0] * 4, []
        elif quarters_in(day) == 100:
            ours[day][8:8] = [0] * 4
        plain += [value * 4 / 1e6 for value in values]
    return plain, ours


def pysam_bills(kw):
    def schedule(period):
        return [[period(month, hour) for hour in range(24)] for month in range(1, 13)]

    def peak(month, hour):
        return 6 <= month <= 9 and 14 <= hour < 19

    def season(month, hour):
        return 2 if 6 <= month <= 10 else 3

    model = utilityrate.new()
    model.assign(
        {
            "Lifetime": {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0},
            "SystemOutput": {"gen": [0] * len(kw), "degradation": [0]},
            "Load": {"load": kw},
            "ElectricityRates": {
                "en_electricity_rates": 1,
                "rate_escalation": [0],
                "ur_metering_option": 0,
                "ur_monthly_fixed_charge": 79.50,
                "ur_ec_sched_weekday": schedule(lambda *when: 1 if peak(*when) else season(*when)),
                "ur_ec_sched_weekend": schedule(season),
                "ur_ec_tou_mat": [
                    [1, 1, UNLIMITED, 0, 0.1137, 0],
                    [2, 1, UNLIMITED, 0, 0.0312, 0],
                    [3, 1, 150000, 0, 0.0455, 0],
                    [3, 2, UNLIMITED, 0, 0.0271, 0],
                ],
                "ur_dc_enable": 1,
                "ur_dc_sched_weekday": schedule(lambda *when: 1 if peak(*when) else 2),
                "ur_dc_sched_weekend": schedule(lambda *when: 2),
                "ur_dc_tou_mat": [[1, 1, UNLIMITED, 8.25], [2, 1, UNLIMITED, 0]],
                "ur_dc_flat_mat": [
                    row for month in range(12) for row in ([month, 1, 400, 6.35], [month, 2, UNLIMITED, 4.10])
                ],
            },
        }
    )
    model.execute()
    return list(model.Outputs.year1_monthly_utility_bill_wo_sys)


def test_a_years_bills_agree_with_pysam_within_the_rounding_of_their_lines():
    plain, ours = year_of_quarters()
    bills = [price_month(rate_from(RATE), (), Account(), metered(ours, m), Calendar()) for m in months_from(YEAR, 12)]
    assert {line.label for bill in bills for line in bill.lines} >= {charge["label"] for charge in RATE["charges"]}
    for bill, theirs in zip(bills, pysam_bills(plain), strict=True):
        assert float(bill.total) == pytest.approx(theirs, abs=0.005 * len(bill.lines)), bill.month
