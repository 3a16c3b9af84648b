"""Gaps filled by staff, from the waiting result to the ledger."""

import re

import pytest
import time_machine
from django.urls import reverse

from enrollment.core.access import Who
from enrollment.tariff.calendar import DAY
from enrollment.tariff.refusal import Refused
from settlement.ledger.case_files import case_file
from settlement.ledger.models import Line
from settlement.metering import store
from settlement.metering.actions.importing import undo_import
from settlement.metering.actions.meters import add_meter
from settlement.metering.models import Upload
from settlement.rules.load import MISSING, slot
from settlement.usage import estimating
from tests.factories import AgreementFactory, at, flat_load, make_customer, make_staff
from tests.settlement.events.support import START, assert_stored_is_fresh, call, cut, deliver, money
from tests.settlement.ledger.support import AUGUST, JULY, close, close_through, correct, posted
from tests.settlement.metering.files import NOW, csv, imported, rows, stored

EVENT_DAY = at(START).date()
WAITING = ("waiting_for_data", "None", "None")


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


@pytest.fixture
def staff(db, client):
    client.force_login(user := make_staff())
    return user


def waiting(*gaps):
    """500 kW, less the promised 100 in a four-hour event at 20¢. Each gap is a start and a number of quarter hours."""
    agreement = AgreementFactory()
    event, load = call(agreement), cut(flat_load("2026-06-22", "2026-07-22", 500), START, [100] * 4)
    for start, count in gaps:
        day, position = slot(at(start))
        for each in range(position, position + count):
            load[day][each] = MISSING
    deliver(agreement.site, load)
    return event.participations.get()


def opened(client, part):
    url = f"{reverse('metering:estimate', args=[part.site_id])}?event={part.pk}"
    assert url in client.get(part.get_absolute_url()).text
    page = client.get(url).text
    return url, page, {"seen": re.findall(r'name="seen" value="(\w+)"', page), "reason": "The modem failed"}


def test_a_gap_in_an_event_needs_a_choice_and_each_choice_shows_its_money(client, staff):
    part = waiting(("2026-07-21 15:00", 4))
    url, page, form = opened(client, part)
    # A line keeps the cut: 400 kWh × 20¢ × 1.0745. Like days lose an hour of it, and owe twice that hour's price.
    assert all(amount in page for amount in ("$85.96", "$64.47", "$42.98"))
    assert "Choose what to do with the gaps inside events" in client.post(url, form).text
    assert "nothing to estimate" in client.post(url, form | {"in_events": "leave"}).text
    assert (money(part), Upload.objects.count()) == (WAITING, 1)
    client.post(url, form | {"in_events": "like_days"})
    assert money(part) == ("settled", "64.47", "42.98")
    assert_stored_is_fresh(part.site_id)
    undo_import(Upload.objects.get(kind="estimate"), reason="Wrong method", by=staff, now=NOW)
    assert money(part) == WAITING


def test_the_customer_sees_the_estimate_and_real_readings_post_the_difference(client, staff, api):
    part = waiting(("2026-07-21 15:00", 4))
    url, _, form = opened(client, part)
    client.post(url, form | {"in_events": "like_days"})
    close_through(JULY)
    client.force_login(customer := make_customer(part.site.company))
    sentence = "Uses estimated readings for 4 quarter hours in the event."
    for seen in (part.get_absolute_url(), reverse("ledger:statement", args=[part.site_id, 2026, 7])):
        assert sentence in client.get(seen).text
    assert "4 quarter hours are estimates" in client.get(reverse("metering:usage", args=[part.site_id])).text
    assert "The modem failed" in client.get(reverse("metering:day", args=[part.site_id]), {"day": EVENT_DAY}).text
    usage = client.get(reverse("metering:download", args=[part.site_id])).getvalue().decode()
    assert "2026-07-21T15:00:00-05:00,2026-07-21T15:15:00-05:00,125,estimated" in usage
    workings = client.get(reverse("events:participation_csv", args=[part.pk])).getvalue().decode().splitlines()
    assert [line.split(",")[-1] for line in workings[1:5]] == ["actual", "estimated", "actual", "actual"]
    assert "estimates: 4 on 2026-07-21" in case_file(part.agreement, now=NOW)["about"]
    by_row = api(customer).get(f"events/{part.pk}/").json()["workings"]["rows"]
    assert [row["actual_quality"] for row in by_row] == ["actual", "estimated", "actual", "actual"]
    correct(part)
    close(AUGUST)
    assert [each for each in posted(AUGUST) if each[0] != "subscription_credit"] == [
        ("buy_through_charge", "42.98"),
        ("performance_credit", "21.49"),
    ]
    assert "replaced estimates" in Line.objects.get(closed_month=AUGUST, kind="performance_credit").cause
    assert "estimated" not in client.get(part.get_absolute_url()).text.lower()


def test_leaving_the_event_alone_fills_only_the_rest(client, staff):
    part = waiting(("2026-07-21 13:30", 6))
    url, _, form = opened(client, part)
    client.post(url, form | {"in_events": "leave"})
    assert (money(part), store.estimated_between(part.site_id, EVENT_DAY, EVENT_DAY + DAY)) == (
        WAITING,
        {EVENT_DAY: {54, 55}},
    )


def test_an_estimate_on_a_baseline_day_is_shown_as_one(client, staff):
    part = waiting(("2026-07-20 14:00", 2))
    url = f"{reverse('metering:estimate', args=[part.site_id])}?first=2026-07-20&last=2026-07-20"
    seen = re.findall(r'name="seen" value="(\w+)"', client.get(url).text)
    client.post(url, {"seen": seen, "reason": "Lost"})
    assert "for 2 quarter hours on its baseline days" in client.get(part.get_absolute_url()).text


def test_nothing_is_stored_if_the_figures_moved_after_the_preview(client, staff):
    part = waiting(("2026-07-21 15:00", 4))
    url, _, form = opened(client, part)
    deliver(part.site, flat_load("2026-07-14", "2026-07-15", 800))
    assert "figures have changed" in client.post(url, form | {"in_events": "like_days"}).text
    assert money(part) == WAITING


def test_only_billing_staff_estimate_and_never_the_future(staff):
    site, days = waiting().site, (EVENT_DAY + DAY, EVENT_DAY + DAY * 2)
    [only] = estimating.plan(site, *days, now=at("2026-07-22 03:10")).outside
    assert only.fill.end == at("2026-07-22 03:00")
    with pytest.raises(Refused, match="Only billing"):
        estimating.estimate(site, *days, in_events="", seen=[], reason="Lost", by=make_staff(Who.PROGRAM), now=NOW)


def test_only_the_meter_with_the_gap_is_estimated(staff):
    site, days = AgreementFactory(site__meter_number="M-100").site, (at("2026-07-14 00:00").date(),)
    add_meter(site, "M-200", starts=None, by=staff, now=NOW)
    imported(csv(rows([1, 9, 9, 1] + [1] * 92) + rows([10, "", "", 40] + [1] * 92, meter="M-200")), staff)
    days += (days[0] + DAY,)
    [option] = estimating.options(site, estimating.plan(site, *days, now=NOW), *days, by=staff, now=NOW)
    estimating.estimate(site, *days, in_events="", seen=[option.effect.fingerprint], reason="Lost", by=staff, now=NOW)
    assert (stored(site), store.estimated_between(site.pk, *days)) == ([11, 29, 39, 41], {days[0]: {1, 2}})


def test_a_meter_is_added_only_after_its_effect_on_the_money_was_shown(client, staff):
    part = waiting()
    url, form = reverse("metering:add_meter", args=[part.site_id]), {"number": "M-2", "starts": "2026-07-21"}
    page = client.post(url, form).text
    assert "96 more quarter hours would be missing" in " ".join(page.split())
    assert ("$85.96" in page, part.site.meters.count()) == (True, 0)
    seen = {"seen": re.findall(r'name="seen" value="(\w+)"', page)}
    assert "figures have changed" in client.post(url, form | seen | {"starts": "2026-07-20"}).text
    assert (money(part)[1], part.site.meters.count()) == ("85.96", 0)
    client.post(url, form | seen)
    assert (money(part), part.site.meters.count()) == (WAITING, 2)
