import csv
from datetime import date
from decimal import Decimal

import pytest

from enrollment.tariff.calendar import HOUR
from enrollment.tariff.refusal import Refused
from settlement.rules.dynamic.hours import hours_of_day
from settlement.rules.dynamic.spp import read_day_ahead

LONG_DAY = date(2026, 11, 1)
ROWS = [f"{n - 3}.5,OKGE_OKGE,{hour + HOUR:%m/%d/%Y %H:%M:%S}" for n, hour in enumerate(hours_of_day(LONG_DAY))]


def spp(rows, header="LMP,Settlement Location,GMTIntervalEnd"):
    return "\r\n".join([header, *rows]).encode()


def test_the_published_file_gives_the_load_locations_short_day(shared):
    whole = read_day_ahead((shared / "samples/prices/DA-LMP-SL-202203130100.csv").read_bytes())
    assert {day: len(prices) for day, prices in whole.items()} == {date(2022, 3, 13): 23}


def test_two_months_match_the_cases_marginal_costs(shared):
    days = read_day_ahead((shared / "samples/prices/spp_da_OKGE_2022-02_to_03_extract.csv").read_bytes())
    prices = [price for day in days.values() for price in day]
    assert (len(prices), sum(price < 0 for price in prices), min(prices)) == (1415, 56, Decimal("-0.0155722"))
    rows = csv.DictReader((shared / "cases/series/day-ahead-pricing.cost.csv").read_text().splitlines())
    assert prices[-743:] == [Decimal(row["usd_per_kwh"]) for row in rows][-743:]


def test_columns_are_read_by_name_and_a_long_day_has_25_hours():
    prices = read_day_ahead(spp(reversed(ROWS)))[LONG_DAY]
    assert (len(prices), prices[0], prices[-1]) == (25, Decimal("-0.0035"), Decimal("0.0215"))


@pytest.mark.parametrize(
    "content",
    [
        spp(ROWS).decode().encode("utf-16"),
        spp(ROWS).replace(b",", b"\t"),
        b"sep=;\n" + spp(ROWS).replace(b",", b";").replace(b".", b","),
        b"Day-ahead prices\n\n" + spp(ROWS),
        spp(ROWS).replace(b".5,", b"5E-1,"),
    ],
)
def test_a_file_that_a_spreadsheet_saved_again_gives_the_same_prices(content):
    assert read_day_ahead(content) == read_day_ahead(spp(ROWS))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column named"),
        (b"\x00\xff\x00", "no column named"),
        (spp([]), "no prices for the settlement location OKGE_OKGE"),
        (spp(ROWS[:-1]), "lacks 1 of its 25 hours"),
        (spp([*ROWS, "9" + ROWS[5]]), "Line 27 gives a second"),
        (spp(["NaN,OKGE_OKGE,11/01/2026 06:00:00"]), "not a price"),
        (spp(["1,OKGE_OKGE,11/01/2026 06:05:00"]), "real-time"),
        (spp(["1,OKGE_OKGE,12/31/9999 23:00:00"]), "not a time"),
        (spp(["1,OKGE_OKGE"]), "cut short"),
        (spp(["1,OKGE_OKGE,11/01/2026 06:00:00,2"]), "too many cells"),
        (spp(["1E+20,OKGE_OKGE,11/01/2026 06:00:00"]), "not a price"),
        (spp(ROWS, "LMP,Settlement Location,GMTIntervalEnd,LMP"), "once"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, message):
    with pytest.raises(Refused, match=message):
        read_day_ahead(content)
