from playwright.sync_api import expect

from tests.browser.steps import follow, press
from tests.factories import SiteFactory, make_customer

SECOND_MAIN = {"landmark-main-is-top-level", "landmark-no-duplicate-main", "landmark-unique"}  # Swagger UI draws one.


def test_a_customer_makes_a_key_and_tries_it_on_the_reference_page(visit, inspect):
    page = visit(make_customer(SiteFactory(name="Example Plant").company))
    follow(page, "Settings", "API keys", "Create a key")
    page.get_by_label("Name").fill("Dashboard")
    press(page, "Create")
    key = page.get_by_text("lrp_").first.inner_text()
    follow(page, "Done", "API reference")
    expect(page.locator("#operations-sites-sites_list")).to_be_visible()
    inspect(page, "api-reference", excused=SECOND_MAIN)
    page.locator("button.authorize").click()
    page.locator(".modal-ux input").fill(key)
    page.get_by_role("button", name="Apply credentials").click()
    page.locator(".btn-done").click()
    page.locator("#operations-sites-sites_list .opblock-summary-control").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("Example Plant")
