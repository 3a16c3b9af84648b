"""The whole job on a real meter file, through the pages alone."""

import json
from datetime import datetime
from decimal import Decimal

from playwright.sync_api import expect

from enrollment.customers.models import Company
from enrollment.tariff.calendar import DAY, HOUR
from enrollment.tariff.money import dollars
from tests.browser.steps import follow, press, shows
from tests.factories import at, make_customer, make_staff


def test_the_real_library_settles_to_its_worked_answers(visit, shared, monkeypatch):
    case, expected = (json.loads((shared / f"cases/real-library{kind}.json").read_text()) for kind in ("", ".expected"))

    def set_clock(moment):
        monkeypatch.setattr("enrollment.core.clock.now", lambda: moment)

    set_clock(at("2018-12-14 09:00"))
    desk = visit(make_staff())
    follow(desk, "Enrollment", "Program years", "Post a year")
    desk.get_by_label("Contract year").fill("2019")
    press(desk, "Post the year")

    set_clock(at("2019-02-01 09:00"))
    follow(desk, "Customers", "Add a company")
    desk.get_by_label("Company name").fill("Example University")
    press(desk, "Add company")
    follow(desk, "Add a site")
    for label, value in {"Site name": "Library", "Account number": "42", "Rate schedule": "PL-TOU"}.items():
        desk.get_by_label(label).fill(value)
    desk.get_by_label("Service level").select_option("5")
    press(desk, "Add site")
    follow(desk, "Record earlier enrollment")
    desk.locator("[name=enrolled]").check()
    desk.get_by_label("Reason").fill("Enrolled on paper in 2018")
    press(desk, "Record the standing")

    follow(desk, "Meter data", "Upload a file")
    desk.get_by_label("Meter file").set_input_files(shared / "samples/loads/ucsd_geisel_library.csv")
    desk.get_by_label("Site").select_option(index=1)
    press(desk, "Preview")
    while desk.get_by_role("heading", name="A question about this file").count():
        desk.locator("input[value=kW], input[value=RealPower], input[value='2'], input[value=start]").check()
        with desk.expect_navigation():
            press(desk, "Continue")
    press(desk, "Import")
    expect(desk.get_by_role("link", name="See usage")).to_be_visible()

    page = visit(make_customer(Company.objects.get()))
    follow(page, "Enroll")
    shows(page, f"{expected['peak_kw']} kW")
    page.get_by_text("Choose my own terms").click()
    page.get_by_label("Load you will cut").fill(case["agreement"]["scl_kw"])
    page.get_by_label("1 hour").check()
    page.get_by_label("80 hours").check()
    credits = [Decimal(amount) for amount in expected["subscription_credits"].values()]
    expect(page.locator(".factors td").last).to_have_text(dollars(sum(credits)))
    shows(page, dollars(credits[0]))
    press(page, "Save and continue")
    page.get_by_label("Name").fill("Control room")
    page.locator("[name=address]").fill("control@example.com")
    press(page, "Add and continue")
    page.get_by_label("Your full name").fill("Test Signer")
    page.get_by_label("I accept these terms").check()
    press(page, "Accept and send")
    shows(page, "LR-2019-")
    follow(desk, "Enrollment", "Library")
    press(desk, "Accept")

    for event in case["events"]:
        start, end = (datetime.fromisoformat(event[edge]) for edge in ("start", "end"))
        set_clock(start - HOUR * 2)
        follow(desk, "Events", "Call an event")
        desk.get_by_label("Start").fill(event["start"][:16])
        desk.locator("[name=hours]").fill(str((end - start) / HOUR))
        desk.get_by_label("Price in dollars").fill(event["price_per_kwh"])
        press(desk, "Preview")
        press(desk, "Call the event")
        shows(desk, "1 site called")

    set_clock(end + DAY)
    follow(page, "Events")
    shows(page, "23.25 of 80 hours")
    for figure in ("performance_credit", "buy_through_charge"):
        shows(page, dollars(sum(Decimal(event[figure]) for event in expected["events"])))
    for event, answer in zip(case["events"], expected["events"], strict=True):
        start = datetime.fromisoformat(event["start"])
        follow(page, "Events", f"{start:%b} {start.day}, 2019")
        credit, charge = (dollars(Decimal(answer[figure])) for figure in ("performance_credit", "buy_through_charge"))
        shows(page, f"Credit {credit}, buy-through {charge}.")
        for day in map(datetime.fromisoformat, answer["baseline_days"]):
            shows(page, f"{day:%a, %b} {day.day}")
