import json

from playwright.sync_api import expect

from enrollment.core import clock
from enrollment.customers.actions.accounts import create_user, grant_access
from tests.factories import SiteFactory, make_contact, make_customer, make_staff
from tests.persons import EMAIL, NAME, PHONE, traces


def test_an_administrator_finds_a_person_downloads_their_data_and_erases_it(visit, inspect):
    admin, site = make_staff(), SiteFactory()
    make_customer(site.company)
    grant_access(create_user(EMAIL, name=NAME, password=None), site.company, "manager", by=admin, now=clock.now())
    make_contact(site, "text", PHONE, name=NAME), make_contact(site, "voice", PHONE, name="Front desk")
    page = visit(admin)
    page.goto("/accounts/")
    page.get_by_role("link", name="Personal data").click()
    page.get_by_label("Name, e-mail address or phone number").fill("quillfeather")
    page.get_by_role("button", name="Find the person").click()
    inspect(page, "personal-search")
    page.get_by_role("link", name="The account of").click()
    expect(page.get_by_label("Front desk")).not_to_be_checked()
    inspect(page, "personal-who")
    page.get_by_label("Front desk").check()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download their data").click()
    assert len(json.loads(download.value.path().read_bytes())["contacts"]) == 2
    expect(page.locator("form[data-sending]")).to_have_count(0)  # The guard against a double click.
    page.get_by_role("button", name="See what erasing would do").click()
    inspect(page, "personal-erase")
    page.get_by_label("Reason").fill("They asked by letter")
    page.get_by_label("I understand").check()
    page.get_by_role("button", name="Erase this person").click()
    expect(page.get_by_text("Their data is erased")).to_be_visible()
    assert traces() == set()
