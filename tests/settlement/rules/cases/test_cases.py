import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from enrollment.tariff.refusal import Refused
from settlement.rules.cases import answer, settle_case, settle_file
from settlement.rules.cases.workings import workings

HOURLY_CUTS = {14: 120, 15: 80, 16: -30, 17: 100}


def series(first, days, minutes, value):
    start = datetime.fromisoformat(first)
    moments = (start + timedelta(minutes=minutes * index) for index in range(days * 1440 // minutes))
    return [[moment.isoformat(), str(value(moment))] for moment in moments]


def use(moment):
    return 100 - (HOURLY_CUTS.get(moment.hour, 0) / 4 if moment.day == 12 else 0)


def event(day=12, start="14:00", end="18:00", **more):
    times = {"start": f"2026-08-{day:02}T{start}:00-05:00", "end": f"2026-08-{day:02}T{end}:00-05:00"}
    return times | {"price_per_kwh": "0.20", "buy_through_by": "hour"} | more


def case(agreement=(), **changes):
    return {
        "format": 1,
        "edition": "OK-2022",
        "contract_year": 2026,
        "prices": {
            "subscription_per_kw": "5.85",
            "minimum_per_kwh": "0.15",
            "demand_laf": "1",
            "energy_laf": "1.0745",
        },
        "agreement": {
            "scl_kw": "100",
            "peak_kw": "800",
            "notice_minutes": 240,
            "hour_limit": 40,
            "standing": "first_year",
            "effective": "2026-04-01",
        }
        | dict(agreement),
        "meter": {"readings": series("2026-08-01T00:00-05:00", 31, 15, use)},
        "events": [event()],
    } | changes


def co_subscription(**changes):
    return {
        "tariff": "DAP",
        "months": ["2026-08"],
        "cbl": series("2026-08-01T00:00-05:00", 31, 60, lambda moment: 400),
        "marginal_costs": series("2026-08-01T00:00-05:00", 31, 60, lambda moment: "0.03"),
    } | changes


def settled(agreement=(), **changes):
    return settle_case(case(agreement, **changes), Path())


def money(shown):
    return shown["performance_credit"], shown["buy_through_charge"]


def test_every_shared_case_matches_to_the_cent(shared):
    answers = sorted((shared / "cases").glob("*.expected.json"))
    assert answers
    for path in answers:
        outcome = settle_file(path.with_name(path.name.replace(".expected", "")))
        expected = json.loads(path.read_text())
        assert answer(outcome) == expected, path.name
        text = "\n".join(workings(outcome)).replace(",", "")
        charges = [*expected["subscription_credits"].values(), *expected.get("energy_charges", {}).values()]
        assert all(f"${amount}" in text for amount in charges), path.name


def test_one_event_can_carry_a_credit_and_a_charge():
    assert money(settled()["events"][0]) == ("58.02", "51.58")


def test_events_are_answered_in_the_files_order_and_counted_in_time_order():
    earlier = [event(day, "00:00", "20:00") for day in (1, 2)]
    assert money(settled(events=[event(), *earlier])["events"][0]) == ("58.02", "0.00")


def test_a_void_event_uses_no_hours_but_its_day_is_passed_over():
    voided = [event(day, "00:00", "20:00", void=True) for day in (10, 11)]
    *others, last = settled(events=[*voided, event()])["events"]
    assert others == [{"status": "void"}] * 2
    assert last["baseline_days"][-1] == "2026-08-07"
    assert money(last) == ("58.02", "51.58")


def test_a_released_event_settles_up_to_the_release():
    shown = settled(events=[event(released="2026-08-12T16:00:00-05:00")])["events"][0]
    assert (shown["reduction_kwh"], shown["buy_through_kwh"]) == ("200.000", "20.000")


def test_a_waiver_removes_the_charge_and_keeps_the_credit():
    assert money(settled(events=[event(buy_through_waived=True)])["events"][0]) == ("58.02", "0.00")


@pytest.mark.parametrize(
    ("told", "credit", "charge"),
    [
        ({"told_scl_kw": "80"}, "58.02", "34.38"),  # Short by 80 kWh, in the third hour.
        ({"told_scl_kw": "150"}, "58.02", "51.58"),
        ({"told_voluntary_from": "2026-08-12T16:00:00-05:00"}, "58.02", "8.60"),  # Short by 20 kWh, in the second.
        ({"told_price_per_kwh": "0.40"}, "116.05", "51.58"),
        ({"told_price_per_kwh": "0.15"}, "58.02", "38.68"),
    ],
)
def test_a_site_owes_no_more_than_it_was_told_and_earns_no_less(told, credit, charge):
    [shown] = settle_case(case(events=[event(**told)]), Path())["events"]
    assert (shown["performance_credit"], shown["buy_through_charge"]) == (credit, charge)


def test_named_days_replace_the_usual_five():
    days = [f"2026-08-0{day}" for day in range(1, 6)]
    assert settled(events=[event(baseline_days=days)])["events"][0]["baseline_days"] == days


def test_a_corrected_holiday_is_passed_over():
    shown = settled(holidays=[{"year": 2026, "name": "Labor Day", "date": "2026-08-11"}])
    assert shown["events"][0]["baseline_days"][-1] == "2026-08-10"


def test_changes_and_an_end_weight_the_months_and_set_the_events_scl():
    shown = settled({"changes": [{"from": "2026-06-16", "scl_kw": "80"}], "ends": "2026-09-16"})
    assert list(shown["subscription_credits"].values()) == ["526.50", "468.00", "468.00", "234.00"]
    assert shown["events"][0]["buy_through_kwh"] == "80.000"


def test_a_site_with_no_history_has_no_peak():
    assert settled({"peak_kw": None, "scl_kw": "0"}, edition="AR-2017")["peak_kw"] is None


def test_a_co_subscribed_event_settles_in_the_energy_charge():
    # Against 300 kWh an hour: 20 under, 20 over, 130 over and level.
    shown = settled(co_subscription=co_subscription())
    assert shown["events"] == [{"status": "co_subscribed"}]
    assert shown["energy_charges"] == {"2026-08": "56.00"}


def test_an_event_outside_the_co_subscriptions_dates_takes_a_baseline():
    shown = settled(co_subscription=co_subscription(months=[], ends="2026-08-01"))
    assert money(shown["events"][0]) == ("58.02", "51.58")


def test_a_month_without_prices_waits():
    shown = settled(co_subscription=co_subscription(marginal_costs=[]))
    assert shown["energy_charges"] == {"2026-08": "waiting_for_data"}


@pytest.mark.parametrize("rows", ["", "2026-08-12T14:00:00-05:00,\n", "2026-08-12T14:00:00-05:00,5\n\n"])
def test_a_series_with_few_or_no_readings_waits(tmp_path, rows):
    (tmp_path / "meter.csv").write_text(f"start,kwh\n{rows}")
    assert settle_case(case(meter={"file": "meter.csv"}), tmp_path)["events"] == [{"status": "waiting_for_data"}]


def test_a_file_that_ignores_the_clock_changes_is_read_in_central_time_with_a_warning(shared, tmp_path):
    # Day first, stamped at each interval's end, and 96 rows on every day. The figures were worked out separately.
    meter = {"file": str(shared / "samples/loads/korea_steel_plant_2018.csv"), "unit": "kWh", "column": "Usage_kWh"}
    times = {"start": "2018-08-14T14:00:00-05:00", "end": "2018-08-14T18:00:00-05:00"}
    data = case({"effective": "2018-04-01"}, contract_year=2018, meter=meter, events=[event() | times])
    (tmp_path / "case.json").write_text(json.dumps(data))
    outcome = settle_file(tmp_path / "case.json")
    assert answer(outcome)["events"][0]["reduction_kwh"] == "-198.094"
    assert any(line.startswith("Meter file: The clocks went back") for line in workings(outcome))


def test_what_the_importer_asks_is_answered_by_a_key_that_the_refusal_names(tmp_path):
    rows = series("2026-08-01T00:00-05:00", 31, 15, lambda moment: use(moment) * 4)
    (tmp_path / "meter.csv").write_text("".join(f"{start[:16]},{value}\n" for start, value in rows))
    with pytest.raises(Refused, match=r"Set meter\.unit to kWh, kW"):
        settle_case(case(meter={"file": "meter.csv"}), tmp_path)
    meter = {"file": "meter.csv", "unit": "kW", "column": 2, "stamps": "start"}
    assert money(settle_case(case(meter=meter), tmp_path)["events"][0]) == ("58.02", "51.58")


@pytest.mark.parametrize("price", [".2", "2e-1", "20E-2"])
def test_a_decimal_may_be_written_as_programs_write_it(price):
    assert money(settled(events=[event(price_per_kwh=price)])["events"][0]) == ("58.02", "51.58")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "format must be 1"),
        ({"edition": "TX"}, "edition must be OK-2022, OK-2009 or AR-2017"),
        ({"contract_year": 9999}, "a year from"),
        ({"event": []}, "event is not a known key"),
        ({"agreement": {"notice_minutes": 30}}, "offers notice of"),
        ({"agreement": {"hour_limit": 120}}, "offers an hour limit"),
        ({"edition": "AR-2017", "agreement": {"standing": "direct_load_control"}}, "does not offer Direct Load"),
        ({"edition": "OK-2009", "agreement": {"hour_limit": 120, "effective": "2026-05-01"}}, "no late enrollment"),
        ({"edition": "AR-2017", "co_subscription": co_subscription()}, "no co-subscription"),
        ({"edition": "AR-2017", "demonstrated_on": "2026-08-01"}, "first 60 days"),
        ({"demonstrated_on": "2025-08-01"}, "inside the contract year"),
        ({"agreement": {"scl_kw": 100.5}}, "float is not exact"),
        ({"agreement": {"scl_kw": "NaN"}}, "scl_kw must be a decimal string"),
        ({"agreement": {"scl_kw": "1e999"}}, "scl_kw must be a decimal string"),
        ({"agreement": {"scl_kw": "1e10"}}, "at most 10 digits"),
        ({"agreement": {"scl_kw": "-1"}}, "zero or more"),
        ({"agreement": {"effective": "2027-04-01"}, "events": []}, "after the contract year"),
        ({"agreement": {"effective": "2026-08-13"}}, "before the agreement's effective date"),
        ({"agreement": {"ends": "2026-08-12"}}, "after the agreement ends"),
        ({"agreement": {"ends": "2026-03-01"}}, "before its effective date"),
        ({"events": [event(end="17:45")]}, "too short"),
        ({"events": [event(end="13:00")]}, "ends after it starts"),
        ({"events": [event(end="22:15")], "edition": "AR-2017"}, "too long"),
        ({"events": [event(start="13:50")]}, "on a quarter hour"),
        ({"events": [event(price_per_kwh="0.14")]}, "minimum of"),
        ({"events": [event()], "contract_year": 2025, "agreement": {"effective": "2025-04-01"}}, "inside the contract"),
        ({"events": [event(13, start="13:45"), event()]}, "One event in 24 hours"),
        ({"events": [event() | {"start": "2026-08-12T14:00:00"}]}, "UTC offset"),
        ({"events": [event(released="2026-08-12T19:00:00-05:00")]}, "is released on"),
        ({"events": [event(baseline_days=["2026-08-03"])]}, "5 different days"),
        ({"meter": {"file": "absent.csv"}}, "Cannot read absent.csv"),
        ({"meter": {"file": "a\0b"}}, "printable text"),
        ({"meter": {"readings": [["2026-08-12T14:05:00-05:00", "1"]]}}, "on a quarter hour"),
        ({"meter": {"readings": [["2026-08-12T14:00Z", "1"], ["2026-08-12T14:00Z", "2"]]}}, "second, different value"),
    ],
)
def test_a_bad_case_is_refused_by_name(changes, message):
    with pytest.raises(Refused, match=message):
        settled(**changes)


def test_oklahoma_needs_a_peak_when_there_is_no_summer_to_measure():
    data = case()
    del data["agreement"]["peak_kw"]
    with pytest.raises(Refused, match="give an estimate"):
        settle_case(data, Path())


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"{", "not valid JSON"), (b"[]", "a JSON object"), (b"\xff\xfe", "UTF-8"), (b'{"a":1,"a":2}', "twice")],
)
def test_a_file_that_is_no_case_is_refused(tmp_path, content, message):
    (tmp_path / "case.json").write_bytes(content)
    with pytest.raises(Refused, match=message):
        settle_file(tmp_path / "case.json")
