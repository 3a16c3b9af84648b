from playwright.sync_api import expect

from tests.factories import SiteFactory, make_customer


def test_a_manager_creates_credentials_that_work_until_revoked(visit, inspect):
    site = SiteFactory()
    page = visit(make_customer(site.company))
    page.goto("/controls/")
    page.get_by_role("link", name="Create credentials").click()
    page.get_by_label("Name").fill("Warehouse controls")
    page.get_by_label(site.name).check()
    page.get_by_role("button", name="Create").click()
    inspect(page, "controls-secret")
    _, token_url, client_id, secret, _ = page.locator("dd code").all_inner_texts()
    form = {"grant_type": "client_credentials", "client_id": client_id, "client_secret": secret}
    assert page.request.post(token_url, form=form).ok
    page.get_by_role("link", name="Done").click()
    expect(page.get_by_role("main")).not_to_contain_text(secret)
    page.get_by_role("link", name="Revoke").click()
    page.get_by_role("button", name="Revoke").click()
    expect(page.get_by_text("Revoked", exact=True)).to_be_visible()
    assert page.request.post(token_url, form=form).status == 401
