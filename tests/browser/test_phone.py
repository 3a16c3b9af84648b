"""A customer on a phone: Home's first screen, and "why was I charged?" by keyboard and without JavaScript."""

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import new_page, sign_in
from tests.browser.steps import follow, shows
from tests.factories import AgreementFactory, at, make_contact, make_customer
from tests.settlement.events.support import call, worked_example

PHONE = {"width": 390, "height": 664}  # What an iPhone's browser leaves of its screen.
WHY = "You were charged $51.58 because you cut less than the 100 kW you promised in 2 of the 4 hours"


@pytest.fixture
def customer(transactional_db, time_machine):
    """In July, with a charge behind them, an event ahead, and a contact to mend."""
    agreement = AgreementFactory()
    worked_example(agreement)
    time_machine.move_to(now := at("2026-07-28 09:00"))
    call(agreement, "2026-07-28 14:00")
    make_contact(agreement.site, broken_at=now, confirmed_at=now)
    return make_customer(agreement.site.company)


def by_keyboard(page, control):
    for _ in range(30):
        page.keyboard.press("Tab")
        if control.evaluate("each => each === document.activeElement"):
            return page.keyboard.press("Enter")
    pytest.fail(f"Tab never reaches {control}")


def test_home_answers_in_its_first_screen_and_a_charge_and_its_term_are_explained_by_keyboard(visit, inspect, customer):
    page = visit(customer)
    inspect(page, "home-in-july")
    page.set_viewport_size(PHONE)
    for answer in ("An event is coming", "Cut 100 kW", "Urgent", "+$1,275.78", "is still to come"):
        expect(page.get_by_text(answer).first).to_be_in_viewport(ratio=1)
    shows(page, "$1,269.34 in monthly credits is still to come")

    by_keyboard(page, page.get_by_role("link", name="Why was I charged?"))
    expect(page.get_by_text(WHY)).to_be_in_viewport(ratio=1)
    by_keyboard(page, term := page.get_by_role("link", name="buy-through"))
    expect(page.get_by_role("dialog", name="buy-through")).to_contain_text("you pay for the missing kWh")
    page.keyboard.press("Escape")
    expect(term).to_be_focused()
    by_keyboard(page, page.locator("summary", has_text="How it was worked out"))
    expect(page.get_by_text("120 kWh × 2.0 × $0.20 × 1.07450 = $51.58")).to_be_visible()


def test_without_javascript_folds_open_and_a_term_leads_to_help(browser, live_server, customer):
    page = new_page(browser, live_server.url, java_script_enabled=False, viewport=PHONE)
    with page.context:
        sign_in(page, customer, live_server.url)
        page.goto("/")
        follow(page, "Why was I charged?")
        workings = page.get_by_text("120 kWh × 2.0 × $0.20 × 1.07450 = $51.58")
        expect(workings).to_be_hidden()
        page.get_by_text("How it was worked out").click()
        expect(workings).to_be_visible()
        follow(page, "buy-through")
        expect(page.get_by_text("you pay for the missing kWh")).to_be_in_viewport()

        page.set_viewport_size({"width": 1280, "height": 900})
        follow(page, "Home")
        expect(page.get_by_text("For standing ready")).to_be_visible()
