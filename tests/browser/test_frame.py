from playwright.sync_api import expect

from tests.factories import SiteFactory, make_customer


def test_on_a_phone_the_menu_unfolds_and_signs_out(visit, inspect):
    page = visit(make_customer(SiteFactory().company))
    inspect(page, "empty-home")
    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_text("Menu", exact=True).click()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("banner").get_by_role("link", name="Sign in")).to_be_visible()
