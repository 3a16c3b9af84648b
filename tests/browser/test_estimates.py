from playwright.sync_api import expect

from tests.browser.steps import follow, press, shows
from tests.browser.test_metering import choose
from tests.factories import AgreementFactory, SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.events.support import call, deliver
from tests.settlement.ledger.support import AUGUST, JULY, close, close_through
from tests.settlement.metering.files import csv, imported, rows, stored


def upload(page, file):
    page.goto("/meter-data/upload/")
    choose(page, file)
    press(page, "Preview")


def test_flagged_zeros_wait_staff_estimate_them_and_real_readings_post_the_difference(visit, inspect, time_machine):
    time_machine.move_to(at("2026-07-29 09:00"))
    staff, agreement = make_staff(), AgreementFactory(site__meter_number="M-100")
    part = call(agreement).participations.get()
    deliver(part.site, flat_load("2026-06-22", "2026-07-21", 500))

    def event_day(second_hour):
        """500 kW, and the promised 100 kW less from 2 to 6 PM."""
        cells = ["125,A"] * 56 + ["100,A"] * 4 + [second_hour] * 4 + ["100,A"] * 8 + ["125,A"] * 24
        return csv(rows(cells, start="2026-07-21 00:00"), unit="kWh,Status")

    page = visit(staff)
    upload(page, event_day("0,Missing"))
    press(page, "Import")
    page.goto(part.get_absolute_url())
    shows(page, "4 of the event's 16 quarter-hour readings have not arrived")
    follow(page, "Estimate the missing readings")
    shows(page, "$42.98")
    inspect(page, "estimate")
    page.get_by_label("Like days, as if").check()
    page.get_by_label("Why will the readings not come?").fill("The modem failed")
    press(page, "Store the estimate")
    shows(page, "4 quarter hours of")
    inspect(page, "estimate-stored")
    close_through(JULY)

    customer = visit(make_customer(part.site.company))
    customer.goto(part.get_absolute_url())
    shows(customer, "Credit $64.47, buy-through $42.98")
    shows(customer, "Uses estimated readings for 4 quarter hours in the event")
    inspect(customer, "estimate-result")
    follow(customer, "See the readings")
    shows(customer, "The modem failed")
    inspect(customer, "estimate-day")

    time_machine.move_to(at("2026-08-04 09:00"))
    page = visit(staff)
    upload(page, event_day("100,A"))
    shows(page, "Actual readings take the place of 4 estimates")
    press(page, "Import")
    shows(page, "is stored")
    close(AUGUST)
    customer = visit(make_customer(part.site.company))
    follow(customer, "Statements", "July 2026")
    shows(customer, "Uses estimated readings")
    shows(customer, "Corrected by +$21.49 in August 2026")
    shows(customer, "Corrected by +$42.98 in August 2026")


def test_a_file_from_a_second_meter_leads_staff_to_add_it(visit, inspect):
    staff, site = make_staff(), SiteFactory(meter_number="M-100")
    imported(csv(rows([10] * 96)), staff)
    page = visit(staff)
    page.goto(f"/meter-data/upload/?site={site.pk}")
    choose(page, csv(rows([5] * 96, meter="M-200")))
    press(page, "Preview")
    follow(page, "Add it to the site's meters", "Add a meter")
    expect(page.get_by_label("Meter number")).to_have_value("M-200")
    press(page, "Preview")
    shows(page, "96 more quarter hours would be missing")
    inspect(page, "meter-add")
    press(page, "Add the meter")
    press(page, "Import")
    follow(page, "See usage", "Meters")
    inspect(page, "meters")
    assert stored(site) == [15] * 4
