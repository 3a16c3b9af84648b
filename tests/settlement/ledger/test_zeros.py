"""A 500 kW site with an SCL of 100 kW, called for four hours at 20¢. Its loss factor is 1.0745."""

import json
from datetime import date
from importlib import import_module

import pytest
from django.apps import apps
from django.core.management import call_command
from django.urls import reverse

from enrollment.tariff.calendar import HOUR
from enrollment.tariff.refusal import Refused
from settlement.events.actions.zeros import rule_on_zeros, withdraw_ruling
from settlement.events.models import ZeroRuling
from settlement.events.settling import settle_sites, settle_stale
from settlement.ledger.actions.closing import preview
from settlement.metering.actions.importing import undo_import
from settlement.rules.load import quarters, slot
from tests.factories import at, flat_load
from tests.settlement.events.support import START, call, cut, deliver, money
from tests.settlement.ledger.support import AUGUST, JULY, after, close, close_through, posted

SUBSCRIPTION = ("subscription_credit", "634.67")
UNDER_REVIEW = ("under_review", "None", "None")
CUT_TO_ZERO = ("settled", "429.80", "0.00")  # 2,000 kWh × 0.20 × 1.0745.
AS_PROMISED = ("settled", "85.96", "0.00")  # 400 kWh.
NOW = at("2026-08-05 09:00")


def zeroed(load, start, hours):
    for moment in quarters(at(start), at(start) + HOUR * hours):
        day, position = slot(moment)
        load[day][position] = 0
    return load


def summer(first="2026-06-01"):
    return flat_load(first, "2026-07-22", 500)


def event_on(agreement, load):
    part = call(agreement).participations.get()
    deliver(agreement.site, load)
    return part


@pytest.fixture
def silent(agreement):
    """The meter reads zero from noon to 8 PM on the day of the event."""
    return event_on(agreement, zeroed(summer(), "2026-07-21 12:00", 8))


@pytest.fixture
def dark_monday(agreement):
    """The site cuts all that it promised, a day after reading zero all afternoon."""
    return event_on(agreement, cut(zeroed(summer(), "2026-07-20 12:00", 8), START, [100] * 4))


def find(part, finding, staff):
    return rule_on_zeros(part, finding, reason="Asked the site", by=staff, now=NOW)


def test_nothing_is_posted_until_staff_find_that_the_cut_was_real(silent, staff):
    assert money(silent) == UNDER_REVIEW
    assert close_through(JULY).left_waiting == 1
    assert posted(JULY) == [SUBSCRIPTION]
    find(silent, "real", staff)
    close(AUGUST)
    assert sorted(posted(AUGUST)) == [("performance_credit", "429.80"), SUBSCRIPTION]
    call_command("verify")


def test_a_dead_meter_waits_for_real_readings_which_are_then_posted(silent, staff):
    find(silent, "dead_meter", staff)
    assert money(silent)[0] == "waiting_for_data"
    deliver(silent.site, cut(flat_load("2026-07-21", "2026-07-22", 500), START, [100] * 4), now="2026-08-06 06:00")
    close_through(JULY)
    assert sorted(posted(JULY)) == [("performance_credit", "85.96"), SUBSCRIPTION]


def test_an_outage_in_the_event_voids_it(silent, staff):
    find(silent, "outage", staff)
    close_through(JULY)
    assert (money(silent)[0], silent.obligated_quarters, posted(JULY)) == ("void", 0, [SUBSCRIPTION])


@pytest.mark.parametrize("finding", ["outage", "dead_meter"])
def test_a_baseline_day_of_zeros_bills_nothing_to_a_site_that_cut_what_it_promised(
    dark_monday, staff, finding, client, tmp_path, capsys
):
    assert money(dark_monday) == UNDER_REVIEW
    find(dark_monday, finding, staff)
    assert money(dark_monday) == AS_PROMISED
    assert date(2026, 7, 20) not in dark_monday.measured.days
    close_through(JULY)
    assert sorted(posted(JULY)) == [("performance_credit", "85.96"), SUBSCRIPTION]
    call_command("verify")

    client.force_login(staff)
    (tmp_path / "case.json").write_bytes(client.get(reverse("ledger:case_file", args=[dark_monday.pk])).getvalue())
    capsys.readouterr()
    call_command("settle_case", str(tmp_path / "case.json"), "--json")
    [event] = json.loads(capsys.readouterr().out)["events"]
    assert (event["performance_credit"], event["buy_through_charge"]) == ("85.96", "0.00")


def test_real_zeros_on_a_baseline_day_lower_the_baseline(dark_monday, staff):
    find(dark_monday, "real", staff)
    assert money(dark_monday) == ("settled", "0.00", "171.92")  # A baseline of 400 kW: 400 kWh short, doubled.


def test_a_finding_that_is_taken_back_puts_the_result_under_review_again(silent, staff):
    withdraw_ruling(find(silent, "real", staff), reason="Wrong site", by=staff, now=NOW)
    assert money(silent) == UNDER_REVIEW
    undo_import(find(silent, "dead_meter", staff).upload, reason="It was the generator", by=staff, now=NOW)
    assert money(silent) == UNDER_REVIEW
    find(silent, "real", staff)
    assert money(silent) == CUT_TO_ZERO
    with pytest.raises(Refused, match="no longer under review"):
        find(silent, "outage", staff)


def test_a_finding_on_one_day_says_nothing_of_another(agreement, staff):
    part = event_on(agreement, zeroed(zeroed(summer(), START, 4), "2026-07-17 15:00", 1))
    find(part, "real", staff)
    assert money(part) == UNDER_REVIEW
    find(part, "outage", staff)
    assert money(part) == CUT_TO_ZERO


@pytest.mark.parametrize(
    ("start", "hours", "status"),
    [
        ("2026-07-21 15:00", 1, "under_review"),
        ("2026-07-21 15:00", 0.75, "settled"),
        ("2026-07-21 10:00", 4.75, "settled"),  # Only 45 minutes of it are in the event.
        ("2026-07-18 12:00", 8, "settled"),  # A Saturday is no baseline day.
        ("2026-06-20 00:00", 32 * 24, "under_review"),
        ("2026-05-20 00:00", 63 * 24, "under_review"),  # Dead through the whole look-back.
    ],
)
def test_it_takes_an_hour_of_zeros_that_the_result_rests_on(agreement, start, hours, status):
    assert money(event_on(agreement, zeroed(summer("2026-05-01"), start, hours)))[0] == status


def test_a_site_that_always_reads_zero_at_that_time_raises_nothing(agreement):
    load = summer()
    for day in load:
        zeroed(load, f"{day} 16:00", 6)
    assert money(event_on(agreement, load)) == ("settled", "0.00", "171.92")


def test_older_readings_that_arrive_later_show_up_a_meter_long_dead(agreement):
    part = event_on(agreement, zeroed(summer(), "2026-06-01 00:00", 51 * 24))
    assert money(part)[0] == "settled"
    deliver(agreement.site, flat_load("2026-04-01", "2026-05-01", 500))
    assert money(part) == UNDER_REVIEW


def upgrade():
    """As release 1 left it: settled, with no finding."""
    ZeroRuling.objects.all().delete()
    import_module("settlement.ledger.migrations.0004_keep_posted_zeros").sort_results(apps, None)
    settle_stale(now=NOW)


def test_what_release_1_posted_stands_until_its_readings_change(silent, staff):
    find(silent, "real", staff)
    close_through(JULY)
    upgrade()
    settle_sites([silent.site_id], cause="Anything", now=NOW)
    assert [line.kind for line in preview(AUGUST, now=after(AUGUST)).lines] == ["subscription_credit"]
    call_command("verify")
    deliver(silent.site, zeroed(flat_load("2026-07-20", "2026-07-21", 500), "2026-07-20 14:00", 4))
    assert money(silent) == UNDER_REVIEW


def test_what_release_1_had_not_posted_is_checked(silent, staff):
    find(silent, "real", staff)
    upgrade()
    assert money(silent) == UNDER_REVIEW


def test_staff_are_led_to_the_chart_and_the_customer_sees_what_they_found(silent, staff, customer, client, today):
    client.force_login(customer)
    page = client.get(silent.get_absolute_url()).text
    assert "Under review" in page
    assert "Credit $429.80, no buy-through" in page
    client.force_login(staff)
    assert "Readings of zero are holding up 1 result" in client.get("/").text
    url = reverse("events:zeros", args=[silent.pk])
    assert url in client.get(reverse("events:reviews")).text
    shown = client.get(url)
    assert "The zeros stand: credit $429.80, buy-through $0.00." in shown.text
    answers = shown.context["form"].initial | {"finding": "real", "reason": "They ran <the> generator"}
    assert "readings have changed" in client.post(url, answers | {"end": answers["end"] + 900}).text
    client.post(url, answers)
    assert money(silent) == CUT_TO_ZERO
    client.force_login(customer)
    assert "to be a real cut: They ran &lt;the&gt; generator" in client.get(silent.get_absolute_url()).text
