from playwright.sync_api import expect

from enrollment.core import clock
from tests.browser.steps import follow, press
from tests.factories import AgreementFactory, SiteFactory, at, make_contact, make_customer, make_staff
from tests.letters import letters_to


def enrolled_site():
    return AgreementFactory(program_year__year=clock.now().year, site__name="Bakery").site


def test_on_a_phone_a_manager_replaces_the_last_contact(visit, inspect, settings):
    site = enrolled_site()
    SiteFactory.create_batch(2, company=site.company)
    make_contact(site)
    page = visit(make_customer(site.company))
    follow(page, "Contacts")
    page.set_viewport_size({"width": 390, "height": 800})
    press(page, "Test Control room")
    assert letters_to("control@example.com")
    settings.NOTICE_STAND_IN = "portal.demo.channels.Inbox"  # A text contact works only where texts can be sent.
    page.goto("/contacts/")
    follow(page, "Change Control room", "Remove Control room")
    press(page, "Remove")
    expect(page.get_by_role("alert")).to_contain_text("Bakery is in the program")
    follow(page, "Back")
    follow(page, "Add a person")
    page.get_by_label("Name").fill("Duty phone")
    expect(page.get_by_label("This person agrees")).to_be_hidden()
    expect(page.get_by_label("Mobile number")).to_have_attribute("type", "tel")
    page.get_by_label("Mobile number").fill("405 555 0142")
    page.get_by_label("This person agrees").check()
    inspect(page, "add-contact")
    press(page, "Add")
    follow(page, "Change Control room", "Remove Control room")
    press(page, "Remove")
    expect(page.locator(".persons > li")).to_contain_text(["For all 3 sites."])
    assert site.contacts.get().address == "+14055550142"


def test_a_manager_mends_a_contact_and_confirms_the_rest_while_staff_watch(visit, inspect):
    site, long_ago = enrolled_site(), at("2020-02-01 09:00")
    make_contact(site, confirmed_at=long_ago)
    make_contact(site, "text", "+14055550101", confirmed_at=long_ago)
    make_contact(site, address="gone@example.com", name="Night shift", broken_at=long_ago, broken_reason="No mailbox.")
    staff = visit(make_staff(None))
    follow(staff, "See who")
    expect(staff.get_by_role("link", name=site.company.name)).to_be_visible()

    page = visit(make_customer(site.company))
    follow(page, "Check contacts")
    inspect(page, "contacts")
    page.goto("/")
    follow(page, "Fix it")
    inspect(page, "fix-contact")
    page.get_by_label("E-mail").fill("night@example.com")
    press(page, "Save")
    press(page, "These are still right")
    expect(page.get_by_text("Not working")).to_have_count(0)

    page.goto(f"/sites/{site.pk}/contacts/")
    page.get_by_role("button", name="Make a backup").first.click()
    expect(page.locator(".persons > li").last).to_contain_text("Backup")
    inspect(page, "site-contacts")

    staff.reload()
    expect(staff.get_by_text("Every company in the program has answered")).to_be_visible()
