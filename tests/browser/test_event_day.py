"""Event day on a phone 390 px wide. The page's timers are moved on by hand, so nothing waits for a refresh."""

import re
from datetime import timedelta
from decimal import Decimal

import pytest
import time_machine
from playwright.sync_api import expect

from enrollment.core import clock
from enrollment.tariff.money import dollars
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import release_event
from settlement.live.actions.load import record_live_load
from settlement.live.figures import Figure
from settlement.live.models import Source, Tick
from settlement.live.views.drawing import REFRESH_SECONDS
from settlement.rules.calling import Call
from tests.browser.conftest import new_page
from tests.browser.steps import follow, press, shows
from tests.factories import AgreementFactory, at, flat_load, make_contact, make_customer, make_staff
from tests.providers import providers
from tests.settlement.events.support import cut, deliver

PHONE = {"width": 390, "height": 664}  # What is left of a phone's screen inside its browser.
QUARTER = timedelta(minutes=15)


@pytest.fixture
def twilio(settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with providers() as (_, stand_in):
        for name, value in stand_in.settings.items():
            setattr(settings, name, value)
        yield stand_in


@pytest.fixture
def move():
    with time_machine.travel(at("2026-07-14 09:00")) as traveller:
        yield lambda wall: traveller.move_to(at(f"2026-07-14 {wall}"))


@pytest.fixture
def phone(browser, live_server):
    page, faults = new_page(browser, live_server.url, viewport=PHONE, has_touch=True), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.clock.install()
    yield page
    page.context.close()
    assert not faults


def test_a_site_follows_its_text_through_an_event_to_the_settled_result(visit, phone, inspect, twilio, move):
    agreement, staff = AgreementFactory(site__name="Cold Storage Warehouse"), make_staff()
    site, loads = agreement.site, []
    make_contact(site, "text", "+14055550101")
    deliver(site, flat_load("2026-07-01", "2026-07-14", 800), now="2026-07-14 06:00")
    desk = visit(make_customer(site.company))
    follow(desk, "Events", "Plans", site.name)
    for what, kw, minutes in (("Stop compressor 2", "70", "20"), ("Turn off the dock lights", "20", "0")):
        follow(desk, "Add a step")
        desk.get_by_label("What to switch off").fill(what)
        desk.get_by_label("Load it saves").fill(kw)
        desk.get_by_label("Minutes before").fill(minutes)
        press(desk, "Save")
    shows(desk, "That is 10 kW short")
    inspect(desk, "plan")

    def later(wall, *kws):
        """It is now this time, and the site has drawn so much in each of the last quarter hours."""
        move(wall)
        first = at("2026-07-14 14:00") + QUARTER * len(loads)
        figures = [Figure(first + QUARTER * n, Decimal(kw), first + QUARTER * (n + 1)) for n, kw in enumerate(kws)]
        record_live_load({site.pk: figures}, Source.API, now=clock.now())
        loads.extend(kws)
        phone.clock.run_for(REFRESH_SECONDS * 1000)

    def look(name):
        inspect(phone, name)
        phone.set_viewport_size(PHONE)

    call = Call(at("2026-07-14 14:00"), at("2026-07-14 18:00"), Decimal("0.35"))
    event = call_event(agreement.program_year, call, by=staff, now=clock.now())
    phone.goto(re.search(r"http\S+/n/\w+", twilio.received[0].words)[0])
    glance = phone.locator("#glance")
    expect(glance).to_contain_text("700 kW")
    expect(phone.get_by_role("button", name="Acknowledge")).to_be_in_viewport(ratio=1)
    expect(phone.get_by_label("Load now")).to_be_hidden()
    look("screen-called")
    phone.get_by_role("button", name="Acknowledge").tap()
    expect(phone.get_by_role("status")).to_contain_text("Acknowledged")
    phone.wait_for_load_state()
    phone.evaluate("window.neverReloaded = true")

    later("13:41")
    step = phone.get_by_role("button", name="Stop compressor 2")
    expect(step).to_contain_text("Due")
    step.tap()
    expect(step).to_have_attribute("aria-pressed", "true")
    assert Tick.objects.get().step.what == "Stop compressor 2"

    phone.get_by_label("Load now").fill("69")
    later("15:00", 680, 680, 680, 680)
    expect(glance).to_contain_text("Under by 20 kW")
    expect(phone.get_by_label("Load now")).to_have_value("69")  # A refresh leaves alone what is being typed.
    later("16:00", 760, 760, 760, 760)
    expect(glance).to_contain_text("Over by 60 kW")
    expect(glance).to_contain_text("about $45 an hour")
    assert "over its limit" in twilio.received[-1].words
    look("screen-over")

    phone.context.set_offline(True)
    later("16:10")
    expect(phone.get_by_text("No connection")).to_be_visible()
    phone.context.set_offline(False)
    later("16:45", 650, 650, 650)
    expect(glance).to_contain_text("Under by 50 kW")
    expect(phone.get_by_text("No connection")).to_be_hidden()
    look("screen-under")

    release_event(event, at("2026-07-14 17:00"), by=staff, now=clock.now())
    later("16:50")
    expect(glance).to_contain_text("Released early, at 5:00 PM")
    later("17:00", 650)
    expect(glance).to_contain_text("You may return to normal use")
    expect(phone.get_by_label("Load now")).to_be_hidden()
    assert phone.evaluate("window.neverReloaded")
    look("screen-released")

    expect(phone.locator("#money")).to_contain_text("Estimate")
    estimate = phone.locator("#money dd").all_inner_texts()
    deliver(
        site, cut(flat_load("2026-07-14", "2026-07-15", 800), "2026-07-14 14:00", (120, 40, 150)), "2026-07-15 06:00"
    )
    part = event.participations.get()
    # 310 kWh cut and 60 short, at 35¢ and an LAF of 1.0745.
    assert estimate == [dollars(part.performance_credit), dollars(part.buy_through_charge)] == ["$116.58", "$45.13"]
