import json
from datetime import date

import pytest
from django.core.management import CommandError, call_command

from enrollment.tariff.calendar import local, midnight
from settlement.pricing.actions import rates
from settlement.rules.dynamic.hours import hours
from tests.processes import environment, lrportal
from tests.settlement.pricing.steps import FLAT_RATE, JANUARY


def meter_file(folder, first, end):
    """1 kWh in every hour."""
    rows = (f"{local(hour).isoformat()},1\n" for hour in hours(midnight(first), midnight(end)))
    (path := folder / "meter.csv").write_text("start,kwh\n" + "".join(rows))
    return path


def bill(capsys, *arguments):
    call_command("bill", *map(str, arguments), "--json")
    return json.loads(capsys.readouterr().out)


def test_the_filed_rate_needs_no_database(tmp_path):
    january = meter_file(tmp_path, date(2022, 1, 1), date(2022, 2, 1))
    done = lrportal("bill", "r-ev-tou", january, env=environment(LRPORTAL_DATA_DIR=tmp_path / "data"))
    assert "$77.73" in done.stdout  # $13 + 217 kWh × 2.7¢ + 527 × 7.4¢ + 744 × 2.6708¢
    assert "lacks TC, RTC, SPPCT, GEM" in done.stdout
    assert not list((tmp_path / "data").glob("*.sqlite3"))


def test_staffs_rate_is_found_and_a_part_month_is_marked(staff, tmp_path, capsys):
    rates.add_rate(FLAT_RATE, by=staff, now=JANUARY)
    answer = bill(capsys, "PL-TOU", meter_file(tmp_path, date(2026, 6, 1), date(2026, 7, 2)), "--franchise", "10")
    assert answer["months"]["2026-06"]["total"] == "151.80"
    assert answer["months"]["2026-07"]["missing_quarter_hours"] == 30 * 96


def test_best_bill_brings_the_first_year_down_to_the_previous_rate(db, tmp_path, capsys):
    cheap = FLAT_RATE | {"rate_class": "Residential", "customer_charge": "0", "charges": FLAT_RATE["charges"][:1]}
    (previous := tmp_path / "r1.json").write_text(json.dumps(cheap))
    year = meter_file(tmp_path, date(2023, 1, 1), date(2024, 1, 1))
    assert bill(capsys, "R-EV-TOU", year, "--previous", previous)["total"] == "438.00"
    with pytest.raises(CommandError, match="full year"):
        bill(capsys, "R-EV-TOU", meter_file(tmp_path, date(2023, 1, 1), date(2023, 3, 1)), "--previous", previous)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["X-1"], "no rate named X-1"),
        (["R-EV-TOU", "--franchise", "NaN"], "--franchise"),
        (["R-EV-TOU"], "cannot be opened"),
    ],
)
def test_bad_arguments_are_named(db, tmp_path, arguments, message):
    with pytest.raises(CommandError, match=message):
        call_command("bill", arguments[0], tmp_path / "absent.csv", *arguments[1:])
