from datetime import date

import pytest

from settlement.metering.readers import Options, Question, Unreadable, read
from tests.meter_files import zipped

DAY = date(2026, 7, 13)
TWO = "202607130515,,1.5,202607130530,,2"


def record(readings=TWO, units="KWH", constant="1", meter="M1", commodity="E", interval="00000015"):
    head = f"MEPMD01,19970819,MDM,400,PORTAL,401,202607141200,{meter},OK,{commodity},{units},{constant},{interval}"
    return f"{head},{(readings.count(',') + 1) // 3},{readings}"


@pytest.mark.parametrize(
    "line",
    [
        record(),
        record() + ",",
        record() + ",H1A2B",
        record().replace(",", "\t"),
        record("202607130515.0,,1.5,,,2.0", interval="15"),
        record("202607130515,,1.5,,,2"),
        record("202607130515,R0,1.5,202607130530,R 00 00,2,202607130545,N32,0"),
        record("202607130515,,1.5,202607130530,,2,202607130545,"),
        record("202607130515,,0.15,202607130530,,0.2", constant="10.0"),
        record("202607130500,,90,202607130515,,91.5,202607130530,,93.5", units="KWHREG"),
        record(constant="", interval=""),
        ",".join(f'"{field}"' for field in record().split(",")),
    ],
)
def test_stamps_are_ends_in_utc(line, series_of):
    series = series_of([line])
    assert (series.meter, series.account, series.readings) == ("M1", "401", 2)
    assert list(series.load()[DAY][:2]) == [1_500_000, 2_000_000]


def test_estimated_and_adjusted_readings_are_estimates(series_of):
    assert series_of([record("202607130515,E,1,,,2,,A0,3,,R,4")]).estimated == {DAY: 0b101}
    with pytest.raises(Question, match="“Z”"):
        series_of([record("202607130515,Z,1,,,2")])


@pytest.mark.parametrize("units", ["GKWH", "NKWH", "KW", "KVARH", "KWHREG", "SKWHREG", "GKWHREG"])
def test_use_is_preferred_to_every_other_quantity(units, series_of):
    assert series_of([record("202607130515,,70,,,80", units), record()]).total_kwh == 3.5


def test_meters_are_kept_apart_and_other_records_are_reported(saved):
    lines = [record(), record(meter="M2", constant="2"), record(meter="G1", commodity="G", units="THERM"), "MEPMD02,x"]
    file = read(saved(zipped({"a.dat": lines})), Options())
    assert [(series.meter, series.total_kwh) for series in file.series] == [("M1", 3.5), ("M2", 7)]
    assert "line 4 of a.dat" in file.warnings[0]


def test_a_feed_in_local_time_is_suspected_and_can_be_read_so(series_of):
    lines = [record("202607130100,,1" + ",,,1" * 23, interval="00000100")]
    assert "clock is local" in series_of(lines).warnings[0]
    assert series_of(lines, clock="local").first_start.isoformat() == "2026-07-13T00:00:00-05:00"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([record(units="GKWH")], "only energy sent to the grid"),
        ([record(interval="00010000")], "daily totals"),
        ([record(constant="abc")], "no sound MEPMD01"),
        ([record("209913130515,,1")], "no readings"),
        (["ISA|00|   |00|~", "ST|867|1~"], "EDI.*export.*CSV"),
        (["00000001,M1,1,20260713000000,20260713235959,Y,N", "00000002,0,0", "00000003,A"], "Lodestar.*export.*CSV"),
    ],
)
def test_a_refusal_names_its_cause(lines, cause, series_of):
    with pytest.raises(Unreadable, match=cause):
        series_of(lines)
