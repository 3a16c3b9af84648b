import pytest

from settlement.metering.readers.meaning import EXPORT, GAS, MONEY, OTHER, REACTIVE, meaning_of


@pytest.mark.parametrize(
    ("unit", "headings"),
    [
        ("kWh", ["Usage_kWh", "USAGEKWH", "kWhDelivered", "Usage (k Wh)", "kW·h", "KW-HR", "kilowatt-hours", "ｋＷｈ"]),
        ("kW", ["Demand (KW)", "avgkW", "kWDemand", "Kilowatts", "kWh/h", "Load (k W)", "Chilled water plant kW"]),
        ("Wh", ["Energy (Wh)", "watt-hours"]),
        ("MWh", ["MWH", "mwh", "Energy (M Wh)", "Megawatt hours"]),
        ("MW", ["Load_MW"]),
        ("mWh", ["Energy (mWh)"]),
        (None, ["Usage", "RealPower", "kW/kWh", "kWh x 1000", "kWh (000s)", "Thousand kWh"]),
    ],
)
def test_a_heading_gives_its_unit_or_none(unit, headings):
    found = {heading: meaning_of(heading) for heading in headings}
    assert {heading: (said.unit and said.unit.name, said.other) for heading, said in found.items()} == dict.fromkeys(
        headings, (unit, "")
    )


@pytest.mark.parametrize(
    ("other", "headings"),
    [
        ("", ["Delivered kWh", "kWh received from grid", "Production line kW", "Net (import - export) kWh"]),
        (EXPORT, ["kWh Received", "Delivered to grid", "Surplus Generation", "PV kW", "KWH_REC", "Outflow (kWh)"]),
        (GAS, ["Gas (kWh)", "Usage (therms)", "CCF"]),
        (REACTIVE, ["kVARh", "ReactivePower", "Demand kVA"]),
        (MONEY, ["Cost", "$/kWh", "usd_per_kwh"]),
        (OTHER, ["Power Factor", "Avg Temp", "Volts", "Baseline kWh"]),
    ],
)
def test_a_heading_tells_delivered_electricity_from_all_else(other, headings):
    assert {heading: meaning_of(heading).other for heading in headings} == dict.fromkeys(headings, other)
