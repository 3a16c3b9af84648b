from datetime import timedelta

from django.utils import timezone
from playwright.sync_api import expect

from portal.api.actions import create_key
from portal.api.models import ApiKey
from portal.api.tasks import watch_expiries
from settlement.notices.openadr.actions import create_credential
from tests.browser.steps import press
from tests.factories import SiteFactory, make_customer


def test_a_manager_removes_a_colleague_and_sees_to_what_depended_on_them(visit, inspect):
    site, now = SiteFactory(name="Example Plant"), timezone.now()
    stays, leaves = make_customer(site.company), make_customer(site.company)
    create_credential("Warehouse controls", [site], by=leaves, now=now)
    create_key("Chiller", ["read"], by=leaves, now=now)
    create_key("Dashboard", ["read"], days=90, by=stays, now=now - timedelta(days=70))
    ApiKey.objects.update(last_used_at=now)
    watch_expiries()
    page = visit(stays)
    page.goto(f"/companies/members/{leaves.memberships.get().pk}/remove/")
    expect(page.get_by_text("API keys in use")).to_be_visible()
    press(page, "Remove")
    for todo, button in (("See why", "It is dealt with"), ("Renew", "Renew"), ("Review", "Confirm")):
        page.goto("/")
        page.get_by_role("link", name=todo, exact=True).click()
        inspect(page, f"grants-{todo}")
        if todo == "Review":
            page.get_by_label("Keep them").check()
        press(page, button)
    page.goto("/")
    for words in ("API key", "building controls"):
        expect(page.get_by_role("main")).not_to_contain_text(words)
