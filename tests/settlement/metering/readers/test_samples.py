"""The public sample files, against the answers in their expected.tsv."""

import csv
import json
import re
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from settlement.metering.readers import Options, Question, Unreadable, read, read_one
from settlement.rules.load import MISSING

READABLE = [
    "loads/ucsd_geisel_library.csv",
    "loads/ucsd_social_science.csv",
    "loads/ucsd_campus_51MW.csv",
    "loads/lbnl_loadshape_small_site.csv",
    "loads/korea_steel_plant_2018.csv",
    "greenbutton/gba_15min_spring_dst.xml",
    "greenbutton/sdk_hourly_fall_dst.xml",
    "greenbutton/pge_smd_milliwh_fall_dst.xml",
    "greenbutton/utilityapi_hourly_two_readingtypes.xml",
    "utilitycsv/pge_opower_hourly.csv",
    "utilitycsv/sce_15min_excel_resaved.csv",
    "utilitycsv/smart_meter_texas_15min.csv",
    "utilitycsv/united_power_hourly.csv",
]


@pytest.fixture
def samples(shared):
    return shared / "samples"


@pytest.fixture
def expected(samples):
    with (samples / "expected.tsv").open(encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}


@pytest.fixture
def sample(samples, expected):
    def read_sample(name, **answers):
        row = expected[name]
        given = {key: row[key] for key in ("unit", "column", "stamps") if name.startswith("loads/")}
        return read_one(samples / name, Options(time_zone=row["time_zone"], **given | answers))

    return read_sample


@pytest.mark.parametrize("name", READABLE)
def test_a_sample_gives_its_expected_figures(name, sample, expected):
    series, row = sample(name), expected[name]
    assert (series.readings, series.minutes) == (int(row["readings"]), int(row["minutes"]))
    assert (series.first_start.isoformat(), series.last_end.isoformat()) == (row["first_start"], row["last_end"])
    assert (series.total_kwh, series.max_kw) == (Decimal(row["total_kwh"]), Decimal(row["max_kw"]))
    stored = sum(value for day in series.load().values() for value in day if value != MISSING)
    assert stored == series.total_kwh * 10**6


@pytest.mark.parametrize(
    ("name", "gaps", "missing"),
    [(READABLE[0], 2, 8), (READABLE[1], 4, 30), (READABLE[2], 4, 4), (READABLE[3], 10, 743)]
    + [(name, 0, 0) for name in READABLE[4:]],
)
def test_a_sample_has_only_its_known_gaps(name, gaps, missing, sample):
    found = sample(name).gaps
    assert (len(found), sum(gap.intervals for gap in found)) == (gaps, missing)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("greenbutton/utilityapi_reverse_only_15min.xml", "only energy sent to the grid.*67 readings"),
        ("greenbutton/enbridge_gas_only.xml", "only natural gas.*20 readings"),
        ("utilitycsv/xcel_monthly_bills_not_interval.csv", "48 monthly bills.*hourly or 15-minute"),
        ("prices/spp_da_OKGE_2022-02_to_03_extract.csv", "prices"),
    ],
)
def test_a_sample_without_delivered_intervals_is_told_so(name, cause, samples):
    with pytest.raises(Unreadable, match=cause) as refusal:
        read(samples / name)
    assert not isinstance(refusal.value, Question)


def test_three_usage_points_ask_for_the_meter(sample):
    name = "greenbutton/sdk_three_usage_points_fwd_rev.xml"
    with pytest.raises(Question) as question:
        sample(name)
    assert [value for value, _ in question.value.choices] == ["4284792", "4284793"]
    first, second = sample(name, meter="4284792"), sample(name, meter="4284793")
    assert (first.readings, first.total_kwh, first.max_kw) == (96, Decimal("14.635"), Decimal("7.38"))
    assert (second.readings, second.total_kwh, second.max_kw) == (96, Decimal("166.73"), Decimal("14.64"))
    with pytest.raises(Question, match="4284794 has only energy sent to the grid"):
        sample(name, meter="4284794")


def test_blocks_without_a_reading_type_ask_for_the_unit(sample):
    name = "greenbutton/pge_blocks_without_readingtype.xml"
    with pytest.raises(Question, match="no unit or flow direction"):
        sample(name)
    series = sample(name, unit="mWh")
    assert (series.readings, series.total_kwh, series.max_kw) == (2280, Decimal("496.406375"), Decimal("1.9698"))
    assert "276 readings" in " ".join(series.warnings)


def test_the_campus_file_asks_for_its_column_and_reports_its_conflicts(sample):
    with pytest.raises(Question) as question:
        sample(READABLE[2], column=None)
    assert (question.value.option, len(question.value.choices)) == ("column", 4)
    assert "8 readings for a time that appears twice" in " ".join(sample(READABLE[2]).warnings)


def test_the_steel_plant_file_needs_only_its_zone(sample):
    assert sample(READABLE[4], unit=None, column=None, stamps=None).first_start == sample(READABLE[4]).first_start


def outcome(path):
    """What kind of answer `read_meter` gives, its figures and its words."""
    output = StringIO()
    try:
        call_command("read_meter", path, "--json", stdout=output)
    except CommandError as error:
        return "question" if isinstance(error.__cause__, Question) else "refusal", {}, str(error)
    figures = json.loads(output.getvalue())
    return "read", figures, " ".join(figures["warnings"])


def test_every_faulty_meter_file_gets_its_expected_result(samples):
    with (samples / "faults/expected.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["expect"] != "account list"]
    assert len(rows) >= 19
    for row in rows:
        kind, figures, said = outcome(samples / "faults" / row["file"])
        assert kind == ("read" if row["expect"] in ("figures", "warning") else row["expect"]), row
        assert re.search(row["message_has"], said, re.IGNORECASE), row
        assert said or "warning" not in row["note"], row
        if row["expect"] == "figures":
            names = ("readings", "total_kwh", "max_kw")
            assert [Decimal(figures[name]) for name in names] == [Decimal(row[name]) for name in names], row
            assert figures["first_start"] == row["first_start"], row


@pytest.mark.parametrize(
    ("name", "answers", "readings", "total"),
    [
        ("value_first_no_header.csv", {"unit": "kWh"}, 48, "320"),
        ("register_stands_still.csv", {"values": "cumulative"}, 96, "3049.91"),
        ("two_registers.csv", {"values": "cumulative"}, 96, "10653.57"),
    ],
)
def test_a_faulty_file_gives_its_figures_once_answered(name, answers, readings, total, samples):
    series = read_one(samples / "faults" / name, Options(**answers))
    assert (series.readings, series.total_kwh) == (readings, Decimal(total))
