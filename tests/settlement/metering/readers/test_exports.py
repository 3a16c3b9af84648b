"""Exports whose readings stand beside other numbers, or whose times and details are written unusually."""

import struct
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from settlement.metering.readers import Question, Unreadable
from tests.meter_files import workbook, zipped
from tests.settlement.metering.readers.test_layouts import FIRST, PLAIN, QUARTERS, Q, rows

OLD_WORKBOOK = (Path(__file__).parent / "files/one_day.xls").read_bytes()


def by_period(idle):
    return rows(lambda t, v: f"{t},{v},{idle}" if t.hour > 13 else f"{t},{idle},{v}")


def under_dates(label):
    return rows(lambda t, v: (f"{label}{t:%m/%d/%Y}\nTime,kWh\n" if t.hour == t.minute == 0 else "") + f"{t:%R},{v}")


def table(header, write):
    return [header, *rows(write)]


EXPORTS = {
    "rate periods padded with zeros": ["Start,On-Peak kWh,Off-Peak kWh", *by_period("0.00")],
    "rate periods padded with blanks": ["Start,On-Peak kWh,Off-Peak kWh", *by_period("")],
    "rate periods and their total": table("Start,Peak kWh,Off Peak kWh,Total kWh", lambda t, v: f"{t},1,{v - 1},{v}"),
    "a rate period after the meter": table(
        "Start,Meter,kWh", lambda t, v: f"{t},Meter #80 - {'Peak' if t.hour > 13 else 'Off-Peak'},{v}"
    ),
    "a daily total": table("Start,Interval Total,Daily Usage,Unit", lambda t, v: f"{t},{v},9.{t.day},kWh"),
    "last year's use": table("Start,Usage (kWh),Previous Year (kWh)", lambda t, v: f"{t},{v},1.5"),
    "least, average and most": table("Start,Min kW,Avg kW,Max kW", lambda t, v: f"{t},1.5,{v * 4},{v * 5}"),
    "phases": table("Start,Phase A kW,Phase B kW,Total kW", lambda t, v: f"{t},1.5,2.5,{v * 4}"),
    "contract demand": table("Start,Demand (kW),Contract Demand (kW)", lambda t, v: f"{t},{v * 4},900"),
    "energy sold": table("Start,Purchased kWh,Sold kWh", lambda t, v: f"{t},{v},0.5"),
    "forward beside plain energy": table("Start,interval_kWh,fwd_kWh,rev_kWh", lambda t, v: f"{t},{v - 1},{v},1"),
    "a long name beside bare kW": table("Start,Elec Intvl Usg Value (kWh),kW", lambda t, v: f"{t},{v},{v * 5}"),
    "a date above each day": under_dates(""),
    "a labelled date above each day": under_dates("Date: "),
    "details as a table": [
        "Identifiant PRM;Date de debut;Date de fin;Grandeur metier;Unite",
        "23128200000000;13/07/2026;15/07/2026;Consommation;W",
        *table("Horodate;Valeur", lambda t, v: f"{t + Q};{v * 4000:.0f}"),
    ],
    "minutes to 60": table(
        "Date,Hour Ending,Interval,kWh", lambda t, v: f"{t.date()},{t.hour + 1},{t.minute + 15},{v}"
    ),
    "a month's name in its own column": table(
        "Year,Month,Day,Hour,Minute,kWh", lambda t, v: f"{t:%Y,%b,%d},{t.hour},{t.minute},{v}"
    ),
    "times on a database's first day": table("Date,Time,kWh", lambda t, v: f"{t:%F} 0:00,12/30/1899 {t:%R},{v}"),
    "a mainframe's stamps": table("Start,kWh", lambda t, v: f"{t:%F-%H.%M.%S},{v}"),
    "German times": table("Datum;Uhrzeit;kWh", lambda t, v: f"{t:%d. Juli %Y;%R} Uhr;{v}"),
    "French months": table("Date;kWh", lambda t, v: f"{t:%d juil. %Y %R};{v}"),
    "a logger that is seconds late": table("Start,kWh", lambda t, v: f"{t + timedelta(seconds=t.hour % 4)},{v}"),
    "times filled down in a sheet": workbook(
        {"Data": [["Start", "kWh"], *rows(lambda t, v: [t - (t - FIRST) / 10**6, v])]}
    ),
    "each line in quotes": [f'"{line}"' for line in ["Start,kWh", *PLAIN]],
    "aligned, with the meter first": table("Meter  Date        Time   kWh", lambda t, v: f"A123   {t:%F  %R}  {v}"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_needs_no_answers(export, series_of):
    series = series_of(EXPORTS[export])
    assert series.first_start.isoformat() == "2026-07-13T00:00:00-05:00"
    assert [value for day in series.load().values() for value in day] == [v * 10**6 for _, v in QUARTERS]


def test_a_year_that_looks_like_a_time_of_day_is_not_one(series_of):
    series = series_of(["Year,Month,Day,Hour,kW", *(f"2025,7,14,{hour},{hour % 5}" for hour in range(24))])
    assert (series.first_start.isoformat(), series.minutes, series.total_kwh) == ("2025-07-14T00:00:00-05:00", 60, 46)


def test_a_blank_beside_an_idle_periods_zero_is_missing(series_of):
    lines = by_period("0")
    lines[4:6] = [f"{FIRST + Q * 4},0,", f"{FIRST + Q * 5},0,0"]
    series = series_of(["Start,On-Peak kWh,Off-Peak kWh", *lines])
    assert series.readings == 191
    assert [(f"{gap.start:%R}", gap.intervals) for gap in series.gaps] == [("01:00", 1)]


def test_rate_periods_that_overlap_are_asked_about(series_of):
    with pytest.raises(Question, match="several columns"):
        series_of(["Start,On-Peak kWh,Off-Peak kWh", *by_period("2")])


def test_the_day_of_printing_does_not_date_the_readings(series_of):
    with pytest.raises(Unreadable):
        series_of(under_dates("Printed ")[:96])


def test_one_days_file_in_a_zip_takes_its_date_order_from_the_others(series_of):
    days = {f"{n}.csv": table("Start,kWh", lambda t, v, n=n: f"07/0{n}/2026 {t:%R},{v}")[:97] for n in (1, 2, 3)}
    assert list(series_of(zipped(days)).load()) == [date(2026, 7, n) for n in (1, 2, 3)]
    with pytest.raises(Question, match="day or the month"):
        series_of(zipped({"1.csv": days["1.csv"]}))


def test_an_old_workbook_is_read(series_of):
    series = series_of(OLD_WORKBOOK)
    assert (series.readings, series.total_kwh, series.max_kw) == (24, 288, Decimal("23.5"))
    assert series.first_start.isoformat() == "2026-07-13T00:00:00-05:00"


def test_an_old_workbook_that_asks_for_all_memory_is_refused(series_of):
    data = bytearray(OLD_WORKBOOK)
    last_cell = data.rindex(struct.pack("<HH", 24, 1), 0, data.rindex(struct.pack("<HH", 0x23E, 18)))
    struct.pack_into("<HH", data, last_cell, 65_535, 999)
    with pytest.raises(Unreadable, match="damaged, too large"):
        series_of(bytes(data))
