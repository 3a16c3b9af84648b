import gzip
import io
import struct
import subprocess
import sys
import zipfile

import pytest
import xlsxwriter

from settlement.metering.readers import Unreadable, limits, pipeline, read
from settlement.metering.readers.formats import atom
from settlement.metering.readers.tables import read_table
from tests.meter_files import workbook, zipped

ROWS = ["Start,kWh", "2026-07-13 00:00,1", "2026-07-13 00:15,2"]


@pytest.fixture
def one_megabyte(monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_BYTES", limits.MEGABYTE)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(Unreadable, match="250 MB"):
        read(tmp_path / "huge")


@pytest.mark.parametrize(
    "pack",
    [
        lambda half: zipped({"a.csv": half, "b.csv": half}),
        lambda half: zipped({"a.zip": zipped({"a.csv": half}), "b.zip": zipped({"b.csv": half})}),
        lambda half: gzip.compress(half * 2),
        lambda half: zipped({"xl/workbook.xml": half, "xl/worksheets/sheet1.xml": half}),
    ],
)
def test_the_limit_counts_everything_after_unpacking(pack, one_megabyte, series_of):
    with pytest.raises(Unreadable, match="1 MB after unpacking"):
        series_of(pack(b"a" * 600_000))


def test_a_zip_that_understates_its_size_is_refused(series_of):
    data = bytearray(zipped({"a.csv": b"\n" * 5_000_000}))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 100)
    with pytest.raises(Unreadable, match="damaged"):
        series_of(bytes(data))


def test_zips_may_nest_only_once(series_of):
    twice = zipped({"a.zip": zipped({"a.csv": ROWS})})
    assert series_of(twice).total_kwh == series_of(gzip.compress("\n".join(ROWS).encode())).total_kwh == 3
    with pytest.raises(Unreadable, match="zips inside"):
        series_of(zipped({"b.zip": twice}))


def test_compression_that_cannot_be_bounded_is_refused(series_of):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.csv", "\n".join(ROWS))
    with pytest.raises(Unreadable, match="compression"):
        series_of(buffer.getvalue())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("definition", ['<!ENTITY a "aa"><!ENTITY b "&a;&a;">', '<!ENTITY b SYSTEM "readings.txt">'])
def test_xml_entities_are_refused(definition, encoding, series_of):
    with pytest.raises(Unreadable, match="entities"):
        series_of(f"<!DOCTYPE feed [{definition}]><feed>&b;</feed>".encode(encoding))


def far_cells(sheets, cell):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for _ in range(sheets):
            sheet = book.add_worksheet()
            sheet.write("A1", 1)
            sheet.write(cell, 1)
    return buffer.getvalue()


def with_sheet(rows):
    with zipfile.ZipFile(io.BytesIO(workbook({"Data": [[1]]}))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {"xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>"})


# The cap makes a failure end in an error. The peaks are the reader's own growth, and its largest child.
UNDER_A_CAP = """
import os, resource, sys
os.environ["RUST_BACKTRACE"] = "1"
from pathlib import Path
from settlement.metering.readers import Unreadable, pipeline, read
from settlement.metering.readers.tables import read_table
peak = lambda who: resource.getrusage(who).ru_maxrss // 1000
held = lambda name: int(Path("/proc/self/status").read_text().split(name)[1].split()[0])
before, cap = held("VmRSS:") // 1000, held("VmSize:") * 1024 + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    for reader in (read, read_table):
        try:
            reader(Path(path))
        except Unreadable as refusal:
            print(refusal)
print(max(held("VmHWM:") // 1000, peak(resource.RUSAGE_CHILDREN)) - before)
"""


def assert_refused_in_little_memory(paths):
    if sys.platform != "linux":
        pytest.skip("Only Linux caps a process's memory")
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, check=True)
    *refusals, megabytes = done.stdout.splitlines()
    assert ["too large once opened" in refusal for refusal in refusals] == [True] * 2 * len(paths)
    assert int(megabytes) < 50


def test_a_small_workbook_that_opens_huge_is_refused_in_little_memory(tmp_path):
    one = "<c><v>1</v></c>"
    bombs = [
        far_cells(1, "XFD2000"),
        far_cells(60, "J50000"),
        workbook({"Data": [["a" * 32_000] * 10] * 700}),
        with_sheet(f'<row r="1">{one * 300}</row><row r="60000">{one}</row>'),
    ]
    for number, bomb in enumerate(bombs):
        (tmp_path / str(number)).write_bytes(bomb)
    assert_refused_in_little_memory(list(tmp_path.iterdir()))


def test_the_sample_workbooks_are_refused_in_little_memory(shared):
    paths = list((shared / "samples/faults").glob("*.xlsx"))
    assert len(paths) == 3
    assert_refused_in_little_memory(paths)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a" * 1_100_000, "line of over"),
        (b"0\n" * (limits.MAX_ROWS + 1), "too many rows"),
        (b"," * 30_000, "too many columns"),
        (b"," * 10_000 + b"\n" * 10_000, "cells"),
        (b"<a>" * 1000, "nested too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shape_that_no_meter_file_has_is_refused(content, cause, series_of):
    with pytest.raises(Unreadable, match=cause):
        series_of(content)


@pytest.mark.parametrize(("limit", "element"), [("MAX_ENTRIES", "UsagePoint"), ("MAX_XML_READINGS", "IntervalReading")])
def test_a_feed_is_refused_as_soon_as_it_has_too_much(limit, element, series_of, monkeypatch):
    monkeypatch.setattr(atom, limit, 1000)
    with pytest.raises(Unreadable, match=r"limit is .*1,000"):
        series_of(f"<feed>{f'<{element}/>' * 1002}<never closed".encode())


@pytest.mark.parametrize("content", [b"a\n" * 200_001, b"\n" * 2**20 + b"a"], ids=["filled", "far down"])
def test_a_list_of_too_many_rows_is_refused_before_its_cells_are_copied(content):
    with pytest.raises(Unreadable, match="200,000"):
        read_table(content)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(Unreadable, match="cannot be opened"):
            read(path)
