"""The demo is tried in the same way by every browser test that uses `served_demo`."""

import ast
import json
import re
from datetime import date
from types import SimpleNamespace

import pytest

from settlement.metering.management.commands import read_meter
from settlement.metering.readers import Question
from tests.hosts import LIKE_WINDOWS
from tests.meter_files import starts, wall, workbook
from tests.processes import ROOT, environment, lrportal
from tests.settlement.rules.cases.test_cases import case


@pytest.fixture
def run(tmp_path):
    def run(*arguments, **more):
        ran = lrportal(*arguments, env=environment(LRPORTAL_DATA_DIR=tmp_path / "data", **LIKE_WINDOWS | more))
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    return run


@pytest.fixture
def august(tmp_path):
    """1 kWh in each quarter hour, in a workbook, which a process of its own opens."""
    rows = [["Łódź-1", wall(start), 1] for start in starts(date(2026, 8, 1), 31, 15)]
    (tmp_path / "august.xlsx").write_bytes(workbook({"Data": [["Meter", "Start", "kWh"], *rows]}))
    return tmp_path / "august.xlsx"


def test_read_meter_reads_a_workbook_and_prints_any_name(run, august):
    text = " ".join(run("read_meter", august).split())
    assert text.startswith("Meter Łódź-1 Readings 2,976 From 2026-08-01 00:00-05:00 To 2026-09-01 00:00-05:00")


def test_bill_prices_a_workbook(run, august):
    assert "2,976" in run("bill", "R-EV-TOU", august)


def test_a_case_is_settled_even_where_the_chosen_encoding_lacks_the_signs_of_its_workings(run, august, tmp_path):
    saved = json.dumps(case(meter={"file": august.name}, about="Łódź"), ensure_ascii=False, indent=1)
    (tmp_path / "case.json").write_text(saved, encoding="utf-8-sig", newline="\r\n")  # As Notepad may save it.
    workings = run("settle_case", tmp_path / "case.json", PYTHONIOENCODING="ascii")
    assert r"Net: \u2212$171.92" in workings  # 400 kWh uncut × 2 × $0.20 × 1.0745, and the minus is not lost.


@pytest.mark.parametrize(("system", "typed"), [("nt", '"Main (kW)"'), ("posix", "'Main (kW)'")])
def test_an_answer_is_quoted_for_the_shell_that_it_is_pasted_into(monkeypatch, system, typed):
    monkeypatch.setattr(read_meter, "os", SimpleNamespace(name=system))
    question = Question("Which?", "column", [("Main (kW)", "first"), ("2", "second")])
    assert read_meter.answer_lines(question) == [f"  --column {typed}  first", "  --column 2  second"]


def date_formats(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FormattedValue) and node.format_spec:
            yield ast.unparse(node.format_spec)
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "strftime":
            yield from map(ast.unparse, node.args)


def test_no_date_is_formatted_with_a_code_that_windows_refuses():
    refused = re.compile(r"%[-_0^klPs]")
    sources = {
        path: path.read_bytes() for top in ("portal", "enrollment", "settlement") for path in (ROOT / top).rglob("*.py")
    }
    suspects = {path: source for path, source in sources.items() if refused.search(source.decode())}
    assert [path for path, source in suspects.items() if any(map(refused.search, date_formats(source)))] == []
    assert any(map(refused.search, date_formats('f"{day:%b %-d}"')))
