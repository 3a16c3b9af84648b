import re
from datetime import date

from playwright.sync_api import expect

from settlement.pricing.actions.rates import add_rate
from settlement.rules.dynamic.tariffs import DAP
from tests.browser.steps import follow, press, shows
from tests.demos import served_demo
from tests.factories import AgreementFactory, at, flat_load, make_customer, make_staff
from tests.settlement.events.support import call
from tests.settlement.pricing.steps import FLAT_RATE, JANUARY, called, join, spp_file, store
from tests.settlement.pricing.stories import run


def test_the_demo_has_a_day_ahead_site_and_a_flex_price_site(open_page, inspect, tmp_path, run_folder):
    with served_demo(tmp_path, run_folder) as url:
        page = open_page(url)
        for email, site, kind, rows in (
            ("other@example.com", "Air Separation Unit", "dap", 48),
            ("campus@example.com", "College Campus", "fp", 12),
        ):
            page.context.clear_cookies()
            page.goto("/prices/")
            page.locator("main [name=login]").fill(email)
            page.locator("main [name=password]").fill("demo")
            page.locator("main [name=password]").press("Enter")
            follow(page, "Prices")
            expect(page.get_by_role("heading", level=1)).to_have_text(f"Prices for {site}")
            expect(page.locator("tbody tr")).to_have_count(rows)
            inspect(page, f"{kind}-prices")
            follow(page, "Bills and base lines", site)
            inspect(page, f"{kind}-subscription")
            page.get_by_role("link", name="October").click()
            expect(page.get_by_role("row", name="First-year guarantee (Best Bill)")).to_contain_text("billed, against")
            inspect(page, f"{kind}-bill")
            follow(page, "‹ September")
            page.get_by_role("link", name="Event of").first.click()
            expect(page.locator(".answer")).to_contain_text(re.compile(r"The event (cost|earned) you \$"))
            inspect(page, f"{kind}-event")
        for name in ("September", "Back", "From Jun 1"):
            page.get_by_role("link", name=name).first.click()
        expect(page.get_by_role("heading", name="By period")).to_be_visible()
        inspect(page, "fp-base-line")

        follow(page, "Prices")
        clock = page.locator(".demo [name=now]")
        clock.fill(f"{clock.input_value()[:4]}-02-10T20:00")
        clock.press("Enter")
        expect(page.get_by_role("heading", name="Tomorrow, Feb 11")).to_be_visible()
        expect(page.locator("tbody tr")).to_have_count(12)
        expect(page.get_by_text("was not posted")).to_have_count(0)


def test_staff_set_a_site_up_and_its_customer_accepts_and_asks_for_an_alert(visit, inspect, time_machine):
    time_machine.move_to(at("2026-05-31 14:00"))
    agreement, staff = AgreementFactory(), make_staff()
    site = agreement.site
    store(site, flat_load("2025-05-01", "2026-05-01", 500))

    page = visit(staff)
    follow(page, "Prices", "Add a site")
    page.get_by_label("Site", exact=True).select_option(str(site.pk))
    page.get_by_label("Day-Ahead Pricing").check()
    inspect(page, "subscribe")
    press(page, "Continue")
    inspect(page, "offer-base-line")
    press(page, "Offer it")
    expect(page.locator(".answer")).to_contain_text("4,380,000\xa0kWh")

    customer = visit(make_customer(site.company))
    follow(customer, "Check it", "Check the base line")
    customer.get_by_label("I accept").check()
    inspect(customer, "accept-base-line")
    press(customer, "Accept the base line")

    follow(page, "Home", "Import")
    upload = {"name": "DA-LMP-SL.csv", "mimeType": "text/csv", "buffer": spp_file(date(2026, 6, 1), "20")}
    page.get_by_label("SPP's day-ahead file").set_input_files(upload)
    press(page, "Import and post")
    follow(page, "Jun 1, 2026", "Set a capacity cost")
    page.get_by_label("Hours").fill("16-17")
    page.get_by_label("Capacity cost").fill("0.08")
    press(page, "Save")
    inspect(page, "price-day")

    follow(page, "Home", "Enter it")
    page.get_by_label("Name", exact=True).fill("Test rate")
    page.get_by_label("Rate class").select_option("Power and Light")
    page.get_by_label("Customer charge").fill("100")
    page.locator("[name=label_0]").fill("Energy")
    page.locator("[name=price_0]").fill("0.05")
    inspect(page, "rate-form")
    press(page, "Save the rate")
    inspect(page, "rates")
    follow(page, "Riders", "Add a factor to SPPCT")
    page.get_by_label("Factor, $").fill("0.002")
    press(page, "Save")
    follow(page, "Go back")
    page.get_by_text("1 factor").first.click()
    expect(page.get_by_text("$0.002 per kWh")).to_be_visible()
    inspect(page, "riders")

    follow(customer, "Prices")
    customer.get_by_label("E-mail me").fill("0.10")
    press(customer, "Save the alert")
    expect(customer.get_by_role("row", name="Above your alert")).to_contain_text("$0.11245")
    customer.goto(f"/events/priced/{called(agreement, staff, '2026-06-01 14:00', '2026-06-01 18:00').pk}/")
    expect(customer.get_by_role("row", name="2:00–3:00 PM")).to_contain_text("400\xa0kW")
    inspect(customer, "coming-event")


def test_staff_date_a_change_clear_a_waiting_rider_and_suspend_a_service(visit, inspect, time_machine):
    time_machine.move_to(at("2026-07-10 09:00"))
    agreement, staff = AgreementFactory(), make_staff()
    site = agreement.site
    manager = make_customer(site.company)
    joined = join(site, DAP, staff, manager, date(2026, 7, 1))
    add_rate(FLAT_RATE, by=staff, now=JANUARY)
    part = call(agreement, "2026-06-30 22:00").participations.get()
    run(site, "2026-06-15", "2026-07-09", cuts=("2026-06-30 22:00", (150, 60, 130, 70)))

    page = visit(staff)
    page.locator("li", has_text="riders' factors").get_by_role("link").click()
    inspect(page, "riders-waiting")
    press(page, "SPPCT has none")
    shows(page, "Recorded as having no factor: Jul 1, 2026 to Jul 31, 2026")

    page.goto(site.get_absolute_url())
    follow(page, "Edit details")
    page.get_by_label("Rate schedule").fill("BUS")
    page.get_by_label("It is new from a day").check()
    page.get_by_label("First day, if it is new").fill("2026-09-01")
    inspect(page, "date-a-schedule")
    press(page, "Save")
    press(page, "Save the change")
    inspect(page, "site-with-a-change")
    follow(page, "Decide what follows")
    inspect(page, "barred-schedule")

    page.goto(joined.get_absolute_url())
    follow(page, "Add a facilities charge")
    page.get_by_label("What it pays for").fill("A second transformer")
    page.get_by_label("A charge each month").check()
    page.get_by_label("Amount").fill("450")
    page.get_by_label("First bill").fill("2026-07-01")
    press(page, "Save")
    follow(page, "Suspend for disclosing prices")
    page.get_by_label("What was disclosed").fill("July's prices, to a broker.")
    press(page, "Suspend the service")
    shows(page, "$450.00 a month from July 2026")
    inspect(page, "suspended")

    page.goto(part.get_absolute_url())
    inspect(page, "event-across-tariffs")
    follow(page, "See those hours")
    shows(page, "The event cost you $6.00")
