"""No test here has a database, so any query would fail."""

import json
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

ROWS = ["Start,Main,Chiller", "2026-07-13 00:00,100.5,1", "2026-07-13 00:15,200,1", "2026-07-13 01:00,300,1"]


def run(path, *arguments):
    output = StringIO()
    call_command("read_meter", str(path), *arguments, stdout=output)
    return output.getvalue()


def test_the_json_has_exact_figures_and_not_the_files_name(saved):
    assert json.loads(run(saved(ROWS), "--json", "--unit", "kW", "--column", "2", "--time-zone", "America/Denver")) == {
        "meter": "",
        "readings": 3,
        "minutes": 15,
        "first_start": "2026-07-13T00:00:00-06:00",
        "last_end": "2026-07-13T01:15:00-06:00",
        "total_kwh": "150.125",
        "max_kw": "300",
        "gaps": [{"start": "2026-07-13T00:30:00-06:00", "end": "2026-07-13T01:00:00-06:00", "intervals": 2}],
        "warnings": [],
    }


def test_the_text_says_what_was_understood(saved):
    text = " ".join(run(saved(ROWS), "--unit", "kW", "--column", "main").split())
    assert "Total 150.125 kWh" in text
    assert "Clock Local time in America/Chicago" in text
    assert "00:30 CDT to 2026-07-13 01:00 CDT, 2 missing" in text


def test_a_question_names_the_flag_that_answers_it(saved):
    with pytest.raises(CommandError, match=r"(?s)--column Main.*--column Chiller"):
        run(saved(ROWS))


def test_a_refusal_names_its_cause(saved):
    with pytest.raises(CommandError, match="empty"):
        run(saved(b""))
