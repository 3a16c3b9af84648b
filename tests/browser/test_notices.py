import re
from array import array

from django.core import mail
from django.urls import reverse
from playwright.sync_api import expect

from enrollment.core import clock
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, local, local_date
from settlement.events.actions.calling import call_event
from settlement.events.models import Event
from settlement.live.actions.cannot_cut import mark_shutdown
from settlement.metering.actions.importing import import_loads
from tests.browser.steps import follow, press, shows
from tests.factories import flat_load, make_contact, make_customer, make_staff
from tests.providers.audience import coming_call, enroll_sites


def link():
    return re.search(r"http\S+/n/\w+", mail.outbox[-1].body)[0]


def test_a_tap_on_the_link_shows_on_the_open_board(visit, inspect):
    staff, call = make_staff(), coming_call()
    board, phone = visit(staff), visit()
    year, sites = enroll_sites(3, ["email", "text"], call)
    sites[0].contacts.clear()
    event = call_event(year, call, by=staff, now=clock.now())
    board.goto(reverse("notices:board", args=[event.pk]))
    expect(board.get_by_text("0 of 3 sites have acknowledged")).to_be_visible()

    phone.goto(link())
    inspect(phone, "acknowledge")
    phone.get_by_role("button", name="Acknowledge").click()
    expect(phone.get_by_role("status")).to_contain_text("Acknowledged")
    expect(board.get_by_text("1 of 3 sites has acknowledged")).to_be_visible()
    inspect(board, "board")

    board.get_by_role("link", name=sites[1].name, exact=True).click()
    inspect(board, "proof")
    board.get_by_role("link", name="I reached this site").click()
    board.get_by_label("Whom did you reach").fill("The gate house, by phone")
    board.get_by_role("button", name="Record it").click()
    expect(board.get_by_text("2 of 3 sites have acknowledged")).to_be_visible()
    board.get_by_role("link", name="notices waiting").click()
    inspect(board, "sender")


def test_a_dispatcher_advises_asks_for_megawatts_and_phones_round(visit, inspect):
    call = coming_call()
    _, sites = enroll_sites(3, ["email", "voice"], call)
    mark_shutdown(sites[0], min(call.days), max(call.days), "Retooling", by=None, now=clock.now())
    page = visit(make_staff())
    page.goto(reverse("events:events"))
    follow(page, "Advisories", "Send an advisory")
    page.get_by_label("On which day").fill(str(min(call.days)))
    page.get_by_label("Any time of day").check()
    inspect(page, "advisory")
    press(page, "Preview")
    inspect(page, "advisory-preview")
    press(page, "Send the advisory")
    shows(page, "Standing")
    inspect(page, "advisories")

    page.goto(reverse("events:call"))
    page.get_by_label("Start").fill(f"{local(call.start):%Y-%m-%dT%H:%M}")
    expect(page.get_by_label("MW wanted")).to_be_hidden()
    page.get_by_label("Enough for a number of MW").check()
    page.get_by_label("MW wanted").fill("0.05")
    press(page, "Preview")
    shows(page, "Retooling")
    inspect(page, "proposal")
    press(page, "Call the event")

    page.goto(reverse("notices:board", args=[Event.objects.get().pk]))
    inspect(page, "board-people")
    page.get_by_role("button", name="Reached").first.click()
    shows(page, "1 of 2 sites has acknowledged")


def test_a_manager_tests_a_contact_and_subscribes_to_the_calendar(visit, inspect):
    enroll_sites(1, ["email"], coming_call())
    page, phone = visit(make_customer(Site.objects.get().company)), visit()
    page.goto(reverse("customers:contacts"))
    page.get_by_role("button", name=re.compile("test", re.IGNORECASE)).click()
    expect(page.get_by_text("The test was sent")).to_be_visible()
    phone.goto(link())
    phone.get_by_role("button", name="It reached me").click()
    expect(page.get_by_text("It works")).to_be_visible()
    inspect(page, "test-notice")

    page.goto(reverse("events:history"))
    page.get_by_role("link", name="Calendar", exact=True).click()
    page.get_by_role("button", name="Make my calendar address").click()
    inspect(page, "calendar")
    assert page.request.get(page.locator("code").inner_text()).text().startswith("BEGIN:VCALENDAR")


def test_a_contact_of_three_sites_answers_for_one_then_for_the_rest(visit, inspect):
    staff, call, phone = make_staff(), coming_call(), visit()
    year, sites = enroll_sites(3, [], call)
    make_contact(sites[0]).sites.set(sites)
    today = local_date(call.start)
    load = flat_load(str(today - DAY * 20), str(today), 800)
    for values in load.values():
        values[16 * 4 :] = array("q", [650 * 250_000] * (len(values) - 16 * 4))
    import_loads({sites[0]: load}, name="Meter", by=staff, now=clock.now())
    call_event(year, call, by=staff, now=clock.now())

    phone.goto(link())
    expect(phone.get_by_text("Stay under 550 kW")).to_be_visible()
    inspect(phone, "acknowledge-several")
    phone.get_by_role("button", name=sites[1].name).click()
    phone.get_by_role("button", name="Acknowledge the rest").click()
    expect(phone.get_by_role("status")).to_contain_text("for all 3 sites")
