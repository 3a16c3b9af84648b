"""The enrollment journeys, each walked as its user would."""

from decimal import Decimal
from pathlib import Path

import pytest
from playwright.sync_api import expect

from enrollment.agreements.models import Agreement
from enrollment.customers.actions.invitations import invite
from tests.browser.steps import follow, press, shows
from tests.enrollment.agreements.applicants import OPEN, Applicant
from tests.factories import PASSWORD, AgreementFactory, ProgramYearFactory, at, make_staff
from tests.letters import link_sent_to


@pytest.fixture(autouse=True)
def window_open(transactional_db, time_machine):
    time_machine.move_to(OPEN)


def sign(page, button):
    page.get_by_label("Your full name").fill("Pat Example")
    page.get_by_label("I accept these terms").check()
    page.get_by_role("button", name=button).dblclick()


def unfold(page, words):
    page.locator("summary", has_text=words).click()


def test_a_visitor_estimates_the_credit_without_signing_in(visit, inspect):
    ProgramYearFactory(), ProgramYearFactory(edition_code="AR-2017")
    page = visit()
    page.goto("/program/")
    page.get_by_label("highest summer demand").fill("1,500")
    page.get_by_label("Load you will cut").fill("300")
    page.get_by_label("1 hour").check()
    page.get_by_label("80 hours").check()
    unfold(page, "More about your site")
    page.get_by_label("enrolled the year before").check()
    expect(page.locator(".factors td").last).to_have_text("$11,150.68")
    inspect(page, "program")
    press(page, "Enroll with these choices")
    shows(page, "Your choices are kept")
    page.go_back()
    expect(page.get_by_label("highest summer demand")).to_have_value("1,500")
    expect(page.get_by_label("80 hours")).to_be_checked()
    expect(page.locator(".factors td").last).to_have_text("$11,150.68")
    page.get_by_label("highest summer demand").fill("150")
    shows(page, "the program needs 200 kW or more")
    follow(page, "See Arkansas")
    expect(page.get_by_label("30 minutes")).to_be_visible()


def test_a_customer_enrolls_on_a_phone_and_staff_accept(visit, inspect):
    applicant = Applicant(contact=False, name="Cold Store")
    page = visit(applicant.user)
    follow(page, "Enroll")
    page.set_viewport_size({"width": 390, "height": 700})
    page.get_by_label("kW you can cut").fill("0.4 MW")
    shows(page, "Promise 400 kW")
    expect(page.locator(".outdated")).to_have_count(0)
    inspect(page, "enroll-recommended")
    page.set_viewport_size({"width": 390, "height": 700})
    unfold(page, "Choose my own terms")
    page.get_by_label("Load you will cut").fill("100")
    expect(page.locator("#running")).to_contain_text("Choose at least 150 kW")
    press(page, "Save and continue")
    expect(page.get_by_role("alert")).to_contain_text("Choose at least 150 kW")
    page.get_by_label("Load you will cut").fill("200")
    follow(page, "Try 225 kW")
    expect(page.get_by_label("Load you will cut")).to_have_value("225")
    page.get_by_label("Load you will cut").fill("300")
    page.get_by_label("1 hour").check()
    page.get_by_label("80 hours").check()
    expect(page.locator(".factors td").last).to_have_text("$10,137.00")
    expect(page.locator("#running strong")).to_have_text("$10,100")
    expect(page.locator("#running strong")).to_be_in_viewport()
    expect(page.locator("#adds-hour_limit-160")).to_have_text("+$2,300")
    page.goto("/")
    page.go_back()
    expect(page.get_by_label("Load you will cut")).to_have_value("300")
    expect(page.get_by_label("80 hours")).to_be_checked()
    expect(page.locator(".factors td").last).to_have_text("$10,137.00")
    inspect(page, "enroll-choose")
    press(page, "Save and continue")
    inspect(page, "enroll-contact")
    page.get_by_label("Name").fill("Control room")
    page.locator("[name=address]").fill("control@example.com")
    press(page, "Add and continue")

    page.goto("/")
    follow(page, "Finish")
    press(page, "Accept and send")
    expect(page.get_by_role("alert")).to_contain_text("Type your name to sign")
    inspect(page, "enroll-check")
    sign(page, "Accept and send")
    shows(page, "Application received")
    shows(page, Agreement.objects.get().reference)
    inspect(page, "enroll-received")

    desk = visit(make_staff())
    follow(desk, "Review", "Cold Store")
    inspect(desk, "application-review")
    press(desk, "Accept")
    shows(desk, "Cold Store is accepted")

    follow(page, "See the application")
    with page.expect_download() as download:
        follow(page, "Download the agreement (PDF)")
    assert Path(download.value.path()).read_bytes().startswith(b"%PDF")


def tab_to(page, words):
    """Fails unless the Tab key alone reaches the control that has these words."""
    said = "() => { const e = document.activeElement; return (e.labels?.[0] ?? e).textContent }"
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.locator("main :focus").count() and words in page.evaluate(said):
            return
    pytest.fail(f"The keyboard does not reach {words}")


def test_by_keyboard_and_without_script_one_person_is_invited_and_fills_it_in_and_another_signs(
    visit, inspect, browser, live_server
):
    applicant = Applicant(contact=False, name="Cold Store")
    invite(applicant.site.company, "new@example.com", "manager", by=applicant.user, now=OPEN)
    with browser.new_context(base_url=live_server.url, java_script_enabled=False) as plain:
        page = plain.new_page()

        def keys(*steps):
            """Each step is a control's words, and what is typed there. Enter is pressed at the last."""
            for words, typed in steps:
                tab_to(page, words)
                page.keyboard.type(typed)
            with page.expect_navigation():
                page.keyboard.press("Enter")

        page.goto(link_sent_to("new@example.com"))
        keys(("Your name", "New Manager"), ("Choose a password", PASSWORD))
        keys(("kW you can cut", "1.2 MW"))
        keys(("Continue with 1,200", ""))
        keys(("Add and continue", ""))
        keys(("Someone else must sign", ""))
        second = visit()
        second.context.add_cookies(plain.cookies())
        second.goto(page.url)
        inspect(second, "enroll-send")
        keys(("Their e-mail address", "boss@example.com"))
        plain.clear_cookies(), second.context.clear_cookies()
        second.goto(link := link_sent_to("boss@example.com"))
        inspect(second, "enroll-sent")
        page.goto(link)
        tab_to(page, "Read the full terms")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Failing to cut")).to_be_visible()
        keys(("Your full name", "Pat Example"), ("I accept these terms", " "), ("Accept and send", ""))
    second.reload()
    shows(second, "Signed, thank you")
    inspect(second, "enroll-signed")
    assert Agreement.objects.values_list("status", "scl_kw", "signer").get() == ("submitted", 1200, "Pat Example")


def test_a_customer_renews_in_one_step_then_changes_and_withdraws(visit, inspect):
    applicant = Applicant()
    last_year = ProgramYearFactory(year=2025, subscription_per_kw=Decimal("5.50"))
    AgreementFactory(site=applicant.site, program_year=last_year, scl_kw=200, peak_kw=1300)
    page = visit(applicant.user)
    follow(page, "Renew")
    unfold(page, "Since 2025: new prices")
    expect(page.get_by_role("row", name="Subscription price")).to_contain_text("$5.50")
    shows(page, "Try 225 kW")
    inspect(page, "renew")
    sign(page, "Accept and renew")
    follow(page, "See the application", "Change")
    page.get_by_label("Load you will cut").fill("250")
    press(page, "Save and continue")
    sign(page, "Accept and send")
    follow(page, "See the application")
    shows(page, "250 kW")
    follow(page, "Withdraw")
    press(page, "Withdraw the application")
    shows(page, "is withdrawn")


def test_a_company_enrolls_several_sites_and_staff_accept_them_together(visit, inspect):
    first = Applicant(name="Plant 0")
    for number in range(1, 4):
        Applicant(company=first.site.company, name=f"Plant {number}")
    page = visit(first.user)
    follow(page, "Enroll them together", "Start again with every site ticked")
    page.get_by_role("checkbox", name="Plant 3").uncheck()
    page.get_by_label("Plant 1: Load").fill("9000")
    press(page, "Save and continue")
    expect(page.get_by_role("alert")).to_contain_text("Plant 1: Choose at most 1,500 kW")
    inspect(page, "enroll-many")
    page.get_by_label("Plant 1: Load").fill("300")
    press(page, "Save and continue")
    inspect(page, "enroll-many-check")
    sign(page, "Accept and send")
    shows(page, "We have your 3 applications")
    desk = visit(make_staff())
    follow(desk, "Review")
    press(desk, "Accept the 3 that are ready")
    shows(desk, "3 applications accepted")


def test_staff_post_a_year_estimate_a_peak_and_admit_a_site_late(visit, inspect, time_machine):
    time_machine.move_to(at("2027-05-03 09:00"))
    applicant = Applicant(peak=None, name="New Plant")
    desk = visit(make_staff())
    follow(desk, "Post")
    desk.get_by_label("Subscription price").fill("6.10")
    inspect(desk, "post-year")
    press(desk, "Post the year")
    follow(desk, "Set limits")
    desk.get_by_label("Most customers").fill("40")
    desk.get_by_label("Reason").fill("The system plan")
    press(desk, "Set the limits")
    shows(desk, "of 40")
    inspect(desk, "program-year")

    page = visit(applicant.user)
    follow(page, "New Plant", "When to enroll")
    shows(page, "Enrollment for 2028 opens on Jan 1, 2028")
    inspect(page, "enroll-closed")
    follow(desk, "Sites", "New Plant", "Allow late enrollment")
    desk.get_by_label("Last day to apply").fill("2027-05-31")
    desk.get_by_label("Reason").fill("The plant opened in April.")
    press(desk, "Allow late enrollment")
    shows(desk, "may enroll late")

    page.reload()
    shows(page, "no on-peak maximum")
    inspect(page, "enroll-not-eligible")
    press(page, "Ask staff to check")
    shows(page, "Staff were asked")
    follow(desk, "Home", "Check", "New Plant")
    desk.get_by_label("Your estimate").fill("900")
    desk.get_by_label("Reason").fill("Its design load")
    press(desk, "Record the maximum")
    shows(desk, "900 kW, estimated by staff")
    page.reload()
    shows(page, "From 90 kW to 900 kW")


def test_direct_load_control_from_application_to_its_end(visit, inspect):
    staff, mill = make_staff(), Applicant(peak=20_000, name="Mill")
    mill.enroll(staff, 5000, 60, 80)
    page, desk = visit(mill.user), visit(staff)
    follow(page, "Mill", "See agreement", "Apply for Direct Load Control")
    shows(page, "$219,634.72 in place of $168,949.76")
    page.get_by_label("How would we control").fill("A relay on the furnace feeder")
    page.get_by_label("Over 12 months").check()
    inspect(page, "control-apply")
    press(page, "Send the application")
    shows(page, "We have your application")

    follow(desk, "Home", "Review", "Mill")
    expect(desk.get_by_role("link", name="See how the site did")).to_have_count(0)
    follow(desk, "Ask for more")
    desk.get_by_label("What do you need").fill("Which feeder?")
    press(desk, "Send the question")
    shows(desk, "has gone to the customer")
    follow(page, "Home", "Answer")
    page.get_by_label("Your answer").fill("Feeder 2")
    inspect(page, "control-request")
    press(page, "Send")
    shows(page, "Staff have been told")

    follow(desk, "Approve")
    desk.get_by_label("We have agreed").check()
    desk.get_by_label("Cost of the equipment").fill("12,000")
    desk.get_by_label("Reason").fill("Tested from the control center")
    press(desk, "Preview")
    press(desk, "Designate the site")
    follow(desk, Agreement.objects.get().reference)
    expect(desk.locator(".headline")).to_have_text("$219,634.72")
    follow(desk, "Direct Load Control equipment, payment 1 of 12")
    press(desk, "Save")
    shows(desk, "Paid Feb 10, 2026")
    inspect(desk, "equipment-charges")
    follow(desk, "Mill", "End the designation")
    desk.get_by_label("First day without").fill("2026-08-01")
    desk.get_by_label("Reason").fill("A charge is unpaid")
    press(desk, "Preview")
    press(desk, "End the designation")
    expect(desk.locator(".headline")).to_have_text("$194,292.24")
    inspect(desk, "agreement")


def test_staff_change_an_scl_cap_the_renewal_and_remove_the_site(visit, inspect):
    staff = make_staff()
    Applicant(name="Plant").enroll(staff)
    desk = visit(staff)
    follow(desk, "Enrollment", "Agreements", "Plant", "Change the SCL")
    desk.get_by_label("New SCL").fill("200")
    desk.get_by_label("From").fill("2026-07-17")
    desk.get_by_label("Failing to cut").check()
    desk.get_by_label("Reason").fill("Short in three events")
    inspect(desk, "change-scl")
    press(desk, "Preview")
    press(desk, "Change the SCL")
    shows(desk, "$1,695.19")
    follow(desk, "Refuse or limit renewal")
    desk.get_by_label("Refuse it").check()
    desk.get_by_label("Reason").fill("Short in every event")
    press(desk, "Record the decision")
    follow(desk, "Remove the site")
    desk.get_by_label("First day out").fill("2026-09-01")
    desk.get_by_label("Manipulating").check()
    desk.get_by_label("Reason").fill("Load was raised on baseline days")
    press(desk, "Preview")
    press(desk, "Remove the site")
    shows(desk, "Out of the program from Sep 1, 2026")
