from datetime import date
from decimal import Decimal
from math import sin

import pytest
from playwright.sync_api import expect

from enrollment.agreements.models import Amendment
from settlement.events.actions.holds import hold_buy_through
from settlement.events.models import Event
from settlement.rules.load import slot
from tests.browser.steps import follow, press, shows
from tests.factories import AgreementFactory, ProgramYearFactory, at, flat_load, make_contact, make_customer, make_staff
from tests.settlement.events.support import START, WORKED_CUTS, call, cut, deliver


@pytest.fixture
def set_clock(monkeypatch):
    return lambda text: monkeypatch.setattr("enrollment.core.clock.now", lambda: at(text))


def working_days(first, end):
    load = flat_load(first, end, 500)
    for values in load.values():
        for quarter in range(96):
            values[quarter] += int(150 * sin((quarter - 36) / 15)) * 250_000
    return load


def enrolled(name, **terms):
    agreement = AgreementFactory(site__name=name, **terms)
    make_contact(agreement.site)
    return agreement


def test_a_customer_sees_the_event_coming_then_what_it_earned(visit, inspect, set_clock):
    agreement = enrolled("Cold Store")
    enrolled("Bakery", site__company=agreement.site.company)
    deliver(agreement.site, working_days("2026-07-01", "2026-07-20"))
    set_clock("2026-07-21 09:30")
    call(agreement, now=at("2026-07-21 09:00"))
    page = visit(make_customer(agreement.site.company))
    shows(page, "Starts in 4 h 30 min")
    inspect(page, "home-coming")
    follow(page, "Cold Store")
    shows(page, "Provisional")
    inspect(page, "event-coming")
    press(page, "Acknowledge")
    shows(page, "Acknowledged Jul 21, 2026, 9:30 AM CDT")

    deliver(agreement.site, cut(working_days("2026-07-20", "2026-07-22"), START, WORKED_CUTS))
    set_clock("2026-07-22 09:00")
    page.goto("/")
    follow(page, "Event history")
    shows(page, "4 of 40 hours")
    inspect(page, "history")
    page.get_by_role("row", name="Settled").get_by_role("link").click()
    shows(page, "You cut 270 of the 400 kWh you promised. Credit $58.02, buy-through $51.58.")
    expect(page.locator(".legendtext")).to_have_text(["Usual", "Target", "Actual", "Load cut", "Shortfall"])
    inspect(page, "event-settled")
    with page.expect_download() as download:
        follow(page, "Download CSV")
    assert "58.02,51.58,6.44" in download.value.path().read_text()


def test_a_dispatcher_calls_direct_load_control_then_the_rest_extends_and_releases(visit, inspect, set_clock):
    mill = enrolled("Steel Mill", scl_kw=Decimal(8000), peak_kw=Decimal(24000), notice_minutes=60, hour_limit=80)
    Amendment.objects.create(agreement=mill, starts=date(2026, 5, 1), direct_control=True, reason="Designated")
    enrolled("Bakery")
    AgreementFactory(site__name="Foundry", notice_minutes=60)
    set_clock("2026-07-21 12:00")
    page = visit(make_staff("dispatch"))
    follow(page, "Call an event")
    page.get_by_label("Start").fill("2026-07-21T14:00")
    page.get_by_label("Price in dollars").fill("0.35")
    inspect(page, "call")
    press(page, "Preview")
    shows(page, "Too little notice: the site needs 4 hours.")
    inspect(page, "preview")
    press(page, "Change the details")
    page.get_by_label("Direct Load Control sites first").check()
    press(page, "Preview")
    press(page, "Call the event")
    shows(page, "1 site called")

    follow(page, "Call more sites")
    press(page, "Preview")
    press(page, "Call these sites")
    shows(page, "2 sites called")
    follow(page, "Extend")
    page.get_by_label("Only the sites that I choose").check()
    page.get_by_label("Steel Mill").check()
    inspect(page, "extend")
    press(page, "Preview")
    press(page, "Extend the event")
    shows(page, "1 site extended to Jul 21, 2026, 9:30 PM CDT")
    set_clock("2026-07-21 15:05")
    follow(page, "Cancel the event")
    page.get_by_label("Only the sites that I choose").check()
    page.get_by_label("Foundry").check()
    press(page, "Cancel and notify")
    follow(page, "Release early")
    press(page, "Release and notify")
    shows(page, "1 site released at Jul 21, 2026, 3:15 PM CDT, and cancelled for 1 site")
    inspect(page, "staff-event")
    assert Event.objects.get().revision == 5


def test_staff_waive_a_held_charge_name_baseline_days_and_void(visit, inspect, set_clock):
    agreement = enrolled("Cold Store")
    part = call(agreement).participations.get()
    load = cut(flat_load("2026-07-01", "2026-07-22", 500), START, WORKED_CUTS)
    day, position = slot(at("2026-07-08 14:00"))
    load[day][position] += 500_000_000
    deliver(agreement.site, load)
    hold_buy_through([part.pk], now=part.start)
    set_clock("2026-07-23 09:00")
    page = visit(make_staff())
    follow(page, "See held charges")
    follow(page, "Decide")
    page.get_by_label("Waive it").check()
    page.get_by_label("Reason").fill("Our mail server was down.")
    inspect(page, "hold")
    press(page, "Record the decision")
    shows(page, "buy-through $51.58 (waived)")

    follow(page, "Name baseline days")
    page.get_by_label("Day 1").fill("2026-07-08")
    page.get_by_label("Reason").fill("The plant was shut on July 14.")
    inspect(page, "baseline-days")
    press(page, "Preview")
    shows(page, "Change for Cold Store: +$21.49")
    inspect(page, "baseline-effect")
    press(page, "Use these days")
    shows(page, "Credit $79.51")

    follow(page, "Void for this site")
    page.get_by_label("Reason").fill("Feeder 12 was shed.")
    press(page, "Preview")
    press(page, "Void and notify")
    shows(page, "The event is voided for Cold Store.")


def test_a_customer_asks_how_much_to_promise_and_takes_the_answer_to_enrollment(visit, inspect, set_clock):
    agreement = enrolled("Cold Store")
    for day in ("07-14", "07-21", "08-04", "08-18"):
        call(agreement, f"2026-{day} 13:00", hours=7, price="0.55")
    load = working_days("2026-06-01", "2026-10-01")
    for day, values in load.items():
        values[:] = type(values)("q", (value * (90 + day.day) // 100 for value in values))
    deliver(agreement.site, load, now="2026-10-02 06:00")
    ProgramYearFactory(year=2027)
    set_clock("2027-01-20 09:00")
    page = visit(make_customer(agreement.site.company))
    page.goto(agreement.site.get_absolute_url())
    follow(page, "How much should I promise?")
    shows(page, "We recommend")
    inspect(page, "adviser-recommends")
    page.get_by_text("The full comparison").click()
    page.get_by_label("kW you would promise").fill("150")
    page.get_by_label("kW you can really cut").fill("120")
    press(page, "Work it out")
    shows(page, "Promising 150 kW and cutting 120 kW")
    inspect(page, "adviser")
    follow(page, "Choose 1 hour of notice, 80 hours")
    expect(page.get_by_label("Load you will cut")).to_have_value("150")
    expect(page.locator("[name=hour_limit]:checked")).to_have_value("80")
