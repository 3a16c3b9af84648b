"""The rate and the riders on file, from Oklahoma's 2022 rate case. A factor that a sheet leaves blank is absent."""

from datetime import date
from decimal import Decimal

from enrollment.tariff.calendar import SUMMER_MONTHS
from enrollment.tariff.editions import SERVICE_LEVELS
from settlement.rules.rates.rate import Charge, Days, Program, Rate, RateClass, Unit, Window
from settlement.rules.rates.riders import Factor, Period, Rider
from settlement.rules.rates.seasons import SUMMER

R_EV_TOU = Rate(
    code="R-EV-TOU",
    name="Residential Electric Vehicle Time-of-Use",
    source="Sheets 3.60–3.61",
    rate_class=RateClass.RESIDENTIAL,
    customer_charge=Decimal("13.00"),
    charges=(
        Charge(
            "On-peak energy",
            Unit.KWH,
            Decimal("0.1940"),
            Window(frozenset(SUMMER_MONTHS), frozenset(range(14, 19)), Days.PEAK_DAYS),
            on_peak=True,
        ),
        # Readings: the sheet prices neither October nor summer weekend and holiday afternoons. October's nights
        # are super-off-peak like every other month's, and the other hours take the summer off-peak price.
        Charge("Super-off-peak energy", Unit.KWH, Decimal("0.0270"), Window(hours=frozenset({23, *range(6)}))),
        Charge("Off-peak energy", Unit.KWH, Decimal("0.0400"), Window(frozenset(SUMMER))),
        Charge("Winter energy", Unit.KWH, Decimal("0.0740")),
    ),
    minimum_bill=Decimal("13.00"),
    senior_discount=Decimal("5.00"),
    best_bill=True,
)

FUEL_2022 = {  # 50.85, service levels 1 to 5
    Period.WINTER: "0.019817 0.019452 0.020534 0.022697 0.026708",
    Period.SUMMER: "0.024406 0.024216 0.024854 0.026894 0.029499",
    Period.ON_PEAK: "0.040861 0.041167 0.041624 0.042521 0.043064",
    Period.OFF_PEAK: "0.022440 0.022174 0.022750 0.024888 0.027802",
}

FILED_RATES = (R_EV_TOU,)
FILED_RIDERS = (
    Rider(
        code="FCA",
        name="Fuel Cost Adjustment",
        source="Sheets 50.80–50.85",
        factors=tuple(
            Factor(
                amount=Decimal(amount),
                unit=Unit.KWH,
                starts=date(2022, 1, 1),
                ends=date(2023, 1, 1),  # 50.84: redetermined for each January
                service_level=level,
                period=period,
            )
            for period, amounts in FUEL_2022.items()
            for level, amount in zip(SERVICE_LEVELS, amounts.split(), strict=True)
        ),
    ),
    Rider(
        code="TC",
        name="Tax Change",
        source="Sheets 52.10–52.18",
        components=("FTC", "ARL", "STC", "ASRL"),
        counted_as_other=(RateClass.PUBLIC_SCHOOLS_LARGE,),  # 52.14
    ),
    Rider(
        code="RTC",
        name="Tax Credits",
        source="Sheets 52.20–52.24",
        components=("PTC", "ITC"),
        counted_as_other=(RateClass.PUBLIC_SCHOOLS_LARGE,),  # 52.23
    ),
    Rider(code="SPPCT", name="Southwest Power Pool Cost Tracker", source="Sheets 56.00–56.02"),
    Rider(
        code="GEM",
        name="Grid Enhancement Mechanism",
        source="Sheets 57.00–57.04",
        per_kw_if_demand_billed=True,  # 57.01
        starts=date(2021, 2, 1),
        ends=date(2025, 7, 1),  # 57.00
        exempt_programs=(Program.LOW_INCOME, Program.SENIOR),  # Reading, after 57.02: either one exempts.
        exempt_classes=(RateClass.POWER_AND_LIGHT, RateClass.LARGE_POWER_AND_LIGHT, RateClass.PUBLIC_SCHOOLS_LARGE),
        exempt_levels=(1, 2),  # 57.00 and 57.02
    ),
    Rider(
        code="LIAP",
        name="Low Income Assistance Program",
        source="Sheet 50.10",
        unit=Unit.MONTH,
        only_for=Program.LOW_INCOME,
        factors=(Factor(amount=Decimal("-13.00"), unit=Unit.MONTH),),
    ),
)
