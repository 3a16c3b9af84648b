from datetime import date, datetime

import pytest

from settlement.metering.readers import Unreadable, limits
from settlement.metering.readers.tables import read_table
from tests.meter_files import workbook, zipped

TABLE = [["Accounts", ""], [], ["Name", "Account"], ["Café, Inc.", "0456"], ["Mill", ""]]
TEXT = 'Accounts\r\n\r\nName{0}Account\r\n"Café, Inc."{0} 0456\r\nMill\r\n'


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_rows_keep_their_numbers_in_any_encoding_and_separator(encoding, separator):
    assert read_table(TEXT.format(separator).encode(encoding)) == TABLE


def test_other_scripts_are_detected():
    text = "Название,Счёт\nХлебный завод номер один,1\nГородская больница,2\n"
    assert read_table(text.encode("cp1251"))[2] == ["Городская больница", "2"]


def test_one_windows_byte_does_not_spoil_utf8():
    assert read_table("Café,".encode() + "Niño\n".encode("cp1252")) == [["Café", "Niño"]]


def test_a_cell_may_span_lines_and_later_rows_keep_their_numbers():
    assert read_table(b'a,"1 Main St\nTown"\nb,c\n') == [["a", "1 Main St\nTown"], [], ["b", "c"]]


def test_a_workbook_gives_its_fullest_sheet_as_plain_text():
    row = [456, 0.1 + 0.2, date(2026, 7, 13), datetime(2026, 7, 13, 0, 15)]
    found = read_table(workbook({"Notes": [["Read me"]], "Data": [[], row]}))
    assert found == [[], ["456", "0.3", "2026-07-13", "2026-07-13 00:15:00"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: bytes(limits.MAX_TABLE_BYTES + 1), "50 MB"),
        (lambda: b"," * 1000 + b"\n" * 10_000, "cells"),
        (lambda: zipped({"a.csv": "a", "b.csv": "b"}), "several files"),
        (lambda: b"%PDF-1.4", "PDF"),
        (lambda: b"<html>", "web page"),
    ],
)
def test_what_is_not_a_small_table_is_refused(content, cause):
    with pytest.raises(Unreadable, match=cause):
        read_table(content())
