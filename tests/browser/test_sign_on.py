from playwright.sync_api import expect

from tests.authenticator import add_second_factor, app_code
from tests.factories import make_staff
from tests.providers.identity import enroll, identity_provider, register


def test_staff_sign_in_at_the_provider_under_the_content_security_policy(visit, inspect, settings, live_server):
    staff, page = add_second_factor(make_staff()), visit()
    with identity_provider() as issuer, page.route("https://**", lambda route: route.abort()):  # Its page uses a CDN.
        register(settings, issuer, live_server.url)
        enroll(issuer, "e-1001", email=staff.email, email_verified=True)
        page.goto(f"/staff/users/{staff.pk}/")
        page.get_by_role("link", name="Continue with Example ID").click()
        page.get_by_role("button", name="Deny").click()
        expect(page.get_by_text("Example ID did not sign you in")).to_be_visible()
        inspect(page, "sign-on")
        page.get_by_role("link", name="Continue with Example ID").click()
        page.get_by_placeholder("sub").fill("e-1001")
        page.get_by_role("button", name="Authorize").click()
        page.get_by_label("Code").fill(app_code())
        page.keyboard.press("Enter")
        expect(page.get_by_role("link", name="Unlink single sign-on")).to_be_visible()
        inspect(page, "linked-user")
