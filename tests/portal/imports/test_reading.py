"""Lists as billing systems write them and spreadsheets leave them."""

from datetime import date
from decimal import Decimal

import pytest

from enrollment.core.imports.columns import match
from enrollment.core.imports.sheet import read_sheet
from enrollment.customers.account_file import COLUMNS, read_accounts
from enrollment.tariff.refusal import Refused
from portal.imports import values
from portal.imports.lists import KINDS
from settlement.metering.readers.tables import read_table
from tests.factories import at

TOP = "Company,Site name,Account number,Meter number,State,Rate schedule,Service level\n"
ROWS = "Total Mill,North,0101,M1,OK,PL,5\nCount Foods,Total,0102,M2,OK,PL,4\n"


def read(text):
    return read_accounts(read_table(text.encode()))


@pytest.mark.parametrize(
    "headings",
    [
        "CUST_NAME,SITE_NM,ACCT_NBR,MTR_NBR,STATE_CD,RATE_SCHED,SVC_LVL",
        "CustomerName,PremiseName,AccountNo,MeterID,ServiceState,RateCode,ServiceLevel",
        "CUSTNAME,LOCNAME,ACCTNO,MTRSERIAL,ST,RATESCHD,SVCLVL",
        "Business name,Facility,Billing Acct. #,Meter serial no.,Jurisdiction,Tariff,Voltage level",
        "Name of customer,Location,A/C No,Meter,State,Rate,SL",
        "BP_NAME,PREMISE_DESC,CA_NUM,BADGE_NBR,State (OK/AR),RATE_CAT,S/L",
    ],
)
def test_columns_are_matched_by_meaning(headings):
    found = match(COLUMNS, [*headings.split(","), "CUST_NBR", "BILL_CYCLE"])
    wanted = ["company", "name", "account_number", "meter_number", "state", "schedule", "service_level"]
    assert (found.places, found.unsure) == ({name: place for place, name in enumerate(wanted)}, {})


def test_a_heading_that_only_resembles_a_column_is_asked_about():
    found = match(COLUMNS, ["CUST_NAME", "OLD_ACCT_NBR", "NEW_ACCT_NBR", "SVC_ADDR", "MTR_READ_DT", "RATE", "SL"])
    assert found.unsure == {"name": [3], "account_number": [1, 2], "meter_number": [4], "state": []}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_template_needs_no_choosing(kind):
    found = match(kind.columns, [column.heading for column in kind.columns])
    assert (found.places, found.unsure) == ({each.name: place for place, each in enumerate(kind.columns)}, {})


@pytest.mark.parametrize(
    "ending",
    [
        "Total,,,,,,",
        "GRAND TOTAL:,2 sites,203,,,,9",
        "Total Mill Total,,1,,,,",
        ",,Count: 2,,,,",
        "NULL,Total,2,NULL,NULL,NULL,NULL",
        ",,2,,,,9",
        "\n(2 rows affected)",
        "-------,---,---,---,--,--,--",
        "Page 1 of 1",
        "\nAsk the billing office about closed accounts",
    ],
)
def test_totals_and_remarks_are_passed_over_and_named(ending):
    sheet = read(TOP + ROWS + ending)
    assert (list(sheet.rows), sheet.faults) == ([2, 3], [])
    assert "passed over" in sheet.notes[0]


@pytest.mark.parametrize(
    "row", ["Total Oil,,0103,,,,", "Total,East,0103,,,PL,5", ",,103,,,,", "Example Mill", "Report Printers,East,0103"]
)
def test_an_incomplete_row_is_never_taken_for_a_total(row):
    assert {fault.row for fault in read(TOP + ROWS + row).faults} == {4}


@pytest.mark.parametrize("nothing", ["NULL", "(null)", "N/A", "nan", "None", "\\N", "--", "<NA>", "TBD"])
def test_a_word_for_nothing_is_never_a_value(nothing):
    sheet = read(f"{TOP}A,B,1,{nothing},OK,PL,5\nA,C,2,{nothing},OK,{nothing},5\n")
    assert [(fault.row, fault.column) for fault in sheet.faults] == [(3, "Rate schedule")]
    assert "meter_number" not in sheet.rows[2]


@pytest.mark.parametrize(
    "cell",
    [
        "#N/A",
        "#REF!",
        "#VALUE",
        "1E11",
        "+4001",
        "b'41'",
        "#DIV/0!",
        "#NAME?",
        "#####",
        "Err:502",
        "=A2",
        "1.23E+11",
        "1.23457E11",
        '"4,001,001"',
        "12-Mar",
    ],
)
def test_what_a_spreadsheet_has_spoilt_is_a_fault_in_any_column(cell):
    sheet = read(f"{TOP}A,B,{cell},{cell},OK,PL,5\n")
    assert [fault.column for fault in sheet.faults] == ["Account number", "Meter number"]


@pytest.mark.parametrize("cell", ['"=""0040"""', '="0040"', "'0040", "'0040'", '"\t0040"', "\u200b0040\u00a0"])
def test_a_number_guarded_as_text_is_its_digits_alone(cell):
    sheet = read(f"{TOP}CafÃ© Foods,B,{cell},,OK,PL,5 - Secondary\n")
    assert [sheet.rows[2][name] for name in ("account_number", "company", "service_level")] == ["0040", "Café Foods", 5]


def test_the_shared_samples_read_as_expected(shared):
    placeholders, guards = (
        read_accounts(read_table(shared / f"samples/faults/accounts_{name}.csv"))
        for name in ("placeholders", "text_guards")
    )
    assert [(fault.row, fault.column) for fault in placeholders.faults] == [(3, "Rate schedule")]
    assert "meter_number" not in placeholders.rows[2]
    assert guards.rows[2]["account_number"] == "0004001001"


@pytest.mark.parametrize("cell", ["2026-06-07", "6/7/2026", "06/07/26", "Jun 7, 2026", "7-Jun-26", "20260607", "46180"])
def test_a_date_is_read_as_it_is_written_in_the_united_states(cell):
    assert values.day(cell) == date(2026, 6, 7)


@pytest.mark.parametrize("cell", ["30/06/2026", "07.06.2026", "2026-02-30", "June", "14:00", "1/1/1999"])
def test_a_doubtful_date_is_refused(cell):
    with pytest.raises(Refused):
        values.day(cell)


@pytest.mark.parametrize(
    "cell", ["14:00", "2 PM", "2:00 p.m. CT", "1400", "0.58333333", "2026-06-16T19:00Z", "46189.583333"]
)
def test_a_time_is_central_unless_it_says_otherwise(cell):
    assert values.stamp(cell).on(date(2026, 6, 16)) == at("2026-06-16 14:00")


def test_a_unit_in_the_heading_or_the_cell_is_honoured():
    def column(kind, name, *cells):
        table = [["Account", cells[0]], *(["1", cell] for cell in cells[1:])]
        sheet = read_sheet(table, KINDS[kind].columns, things="rows", places={"account_number": 0, name: 1})
        return [each.get(name) for each in sheet.rows.values()]

    assert column("agreements", "scl_kw", "SCL (MW)", "1.2", "300 kW", "5 kWh") == [1200, 300, None]
    assert column("agreements", "notice_minutes", "Notice", "4", "30", "1 hr", "0.5", "4:00") == [240, 30, 60, 30, 240]
    for heading, cell in (("Price (¢/kWh)", "25"), ("Price $/MWh", "$250.00"), ("Price", "25¢"), ("Price", "0,25")):
        assert column("events", "price_per_kwh", heading, cell) == [Decimal("0.25")]
