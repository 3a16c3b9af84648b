from urllib.parse import parse_qs, urlsplit

import pytest
import requests
from django.core.checks import run_checks
from django.test import Client

from enrollment.core import clock
from enrollment.customers.actions.staff import set_active
from enrollment.customers.models import AuditEntry, User
from tests.authenticator import add_second_factor, app_code
from tests.factories import PASSWORD, make_staff
from tests.letters import letters_to
from tests.providers.identity import enroll, identity_provider, register

pytestmark = pytest.mark.django_db
THEN = "/staff/users/"


@pytest.fixture(scope="module")
def running():
    with identity_provider() as issuer:
        yield issuer


@pytest.fixture
def issuer(running, settings):
    register(settings, running)
    return running


def way_back(client, then=THEN, **answer):
    """Where the provider sends the browser once its form is answered."""
    there = client.get("/accounts/sso/", {"next": then}).url
    return requests.post(there, answer, allow_redirects=False).headers["Location"]


def arrive(issuer, email, subject="e-1001", client=None, **claims):
    enroll(issuer, subject, **{"email": email, "email_verified": True} | claims)
    client = client or Client()
    return client.get(way_back(client, sub=subject), follow=True)


def who(reply):
    return reply.wsgi_request.user if reply.wsgi_request.user.is_authenticated else None


def with_password(user):
    return Client().post("/accounts/login/", {"login": user.email, "password": PASSWORD}, follow=True)


def logged():
    return list(AuditEntry.objects.order_by("pk").values_list("what", flat=True))


def test_it_is_off_unless_set(client):
    assert "Utility staff" not in client.get("/accounts/login/").text
    for path in ("sso/", "sso/callback/", "3rdparty/", "3rdparty/signup/", "oidc/utility/login/"):
        assert client.get(f"/accounts/{path}").status_code == 404


def test_staff_arrive_where_they_were_going_with_the_roles_that_they_had(issuer):
    user = make_staff("billing")
    reply = arrive(issuer, user.email.upper(), roles=["admin"], name="Another Name")
    assert (who(reply), reply.wsgi_request.path) == (user, THEN)
    assert User.objects.values_list("roles", "name").get() == (["billing"], "Test Staff")
    assert logged() == ["Single sign-on linked", "Signed in by single sign-on"]
    assert "Example ID now signs you in" in letters_to(user.email)[-1].body


def test_the_request_uses_pkce_and_takes_nothing_from_the_link_but_a_page_of_the_portal(issuer, client, staff):
    there = client.get("/accounts/sso/", {"scope": "more", "auth_params": "prompt=none"}).url
    asked = parse_qs(urlsplit(there).query)
    assert (asked["code_challenge_method"], "prompt" in asked) == (["S256"], False)
    assert set(asked["scope"][0].split()) == {"openid", "email", "profile"}
    enroll(issuer, "e-1", email=staff.email, email_verified=True)
    assert client.get(way_back(client, "https://example.org/", sub="e-1")).url == "/"


def test_after_the_first_time_the_subject_counts_and_the_address_does_not(issuer, staff):
    colleague = make_staff("billing")
    arrive(issuer, staff.email)
    assert who(arrive(issuer, colleague.email, email_verified=False)) == staff
    successor = arrive(issuer, staff.email, "e-2002")
    assert (who(successor), "is linked to someone else" in successor.text) == (None, True)


def test_an_administrator_unlinks_an_account_that_the_provider_has_made_afresh(issuer, staff, client):
    user, browser = make_staff("billing"), Client()
    arrive(issuer, user.email, client=browser)
    client.force_login(staff)
    assert "Unlink single sign-on" in client.get(f"/staff/users/{user.pk}/").text
    client.post(f"/staff/users/{user.pk}/unlink-sign-on/", {"reason": "Rehired"})
    assert who(browser.get("/accounts/")) is None
    assert who(arrive(issuer, user.email, "e-2002")) == user
    assert "Single sign-on unlinked" in logged()


def test_the_same_subject_at_another_provider_is_another_person(issuer, staff, settings):
    arrive(issuer, staff.email)
    register(settings, other := issuer.replace("localhost", "127.0.0.1"))
    assert who(arrive(other, "stranger@example.com")) is None
    assert who(arrive(other, staff.email, "n-7")) == staff


def test_nobody_but_active_staff_gets_in_and_no_account_is_made(issuer, manager, staff):
    leaver, unlinked_leaver, no_password = make_staff("billing"), make_staff("billing"), make_staff("billing")
    arrive(issuer, leaver.email, "leaver")
    for user in (leaver, unlinked_leaver):
        set_active(user, False, "Left", by=staff, now=clock.now())
    no_password.set_unusable_password()
    no_password.save()
    for subject, address, claims, words in [
        ("a", "stranger@example.com", {}, "stranger@example.com has no staff account"),
        ("b", manager.email, {}, f"{manager.email} has no staff account"),
        ("leaver", leaver.email, {}, "is deactivated"),
        ("c", unlinked_leaver.email, {}, "is deactivated"),
        ("d", no_password.email, {}, "Choose a password"),
        ("e", staff.email, {"email_verified": False}, "has not verified"),
        ("f", staff.email, {"email_verified": "false"}, "has not verified"),
        ("g", staff.email, {"email_verified": None}, "has not verified"),
        ("h", None, {}, "did not give your e-mail address"),
        ("i", "a\0b@example.com", {}, "did not give your e-mail address"),
    ]:
        reply = arrive(issuer, address, subject, **claims)
        assert (who(reply), words in reply.text) == (None, True), subject
        assert words in AuditEntry.objects.first().reason
    assert (User.objects.count(), logged().count("Single sign-on linked")) == (5, 1)


def test_a_named_domain_stands_in_for_a_provider_s_silence_but_not_for_its_no(issuer, staff, settings):
    settings.OIDC_DOMAINS = ["example.com"]
    assert who(arrive(issuer, staff.email, email_verified=False)) is None
    assert who(arrive(issuer, staff.email, email_verified=None)) == staff


def test_the_portal_still_asks_for_its_second_factor(issuer, staff, settings, client):
    settings.STAFF_NEED_SECOND_FACTOR = settings.OIDC_REQUIRED = True
    assert arrive(issuer, staff.email).redirect_chain[1][0] == "/accounts/2fa/totp/activate/"
    add_second_factor(staff)
    asked = arrive(issuer, staff.email, client=client)
    assert (who(asked), logged().count("Signed in by single sign-on")) == (None, 1)
    reply = client.post(asked.wsgi_request.path, {"code": app_code()}, follow=True)
    assert (who(reply), reply.wsgi_request.path, logged()[-1]) == (staff, THEN, "Signed in by single sign-on")


def test_where_it_is_required_only_dispatchers_administrators_and_customers_use_a_password(issuer, settings, manager):
    billing, dispatcher, admin = make_staff("billing"), make_staff("dispatch"), make_staff("admin")
    assert (who(with_password(billing)), letters_to(admin.email)) == (billing, [])
    settings.OIDC_REQUIRED = True
    refused = with_password(billing)
    assert (who(refused), "not with a password" in refused.text) == (None, True)
    assert who(arrive(issuer, billing.email)) == billing
    assert [who(with_password(user)) for user in (dispatcher, admin, manager)] == [dispatcher, admin, manager]
    first, _ = letters_to(admin.email)
    assert f"({dispatcher.email}) signed in with a password" in first.body


def test_a_dispatcher_gets_in_when_the_provider_goes_down(settings, client):
    dispatcher, settings.OIDC_REQUIRED = make_staff("dispatch"), True
    with identity_provider() as issuer:
        register(settings, issuer)
        half_way = way_back(client, sub="e-1")
    for reply in (client.get(half_way, follow=True), client.get("/accounts/sso/", {"next": THEN}, follow=True)):
        assert "Example ID cannot be reached. Try again, or dispatchers and administrators can" in reply.text
        assert reply.wsgi_request.GET["next"] == THEN
    assert who(with_password(dispatcher)) == dispatcher
    assert logged() == ["Signed in without single sign-on"]


def test_each_other_failure_is_said_plainly(issuer, staff, settings, client):
    enroll(issuer, "e-1", email=staff.email, email_verified=True)
    assert "Example ID did not sign you in" in client.get(way_back(client, action="deny"), follow=True).text
    assert "begun in another browser" in Client().get(way_back(client, sub="e-1"), follow=True).text
    assert "cannot use" in client.get(way_back(client, sub="e" * 255), follow=True).text
    settings.OIDC_CLIENT_SECRET = "expired"
    assert "cannot use" in client.get(way_back(client, sub="e-1"), follow=True).text
    for mistyped in ("/tenant", "/?/.well-known/", "/jwks?/.well-known/"):  # Not found, a web page, and other JSON.
        settings.OIDC_ISSUER = issuer + mistyped
        assert "cannot use" in client.get("/accounts/sso/", follow=True).text
    assert who(client.get("/accounts/")) is None


def test_half_a_setting_is_reported(settings):
    settings.OIDC_ISSUER, settings.OIDC_CLIENT_ID = "id.example.com", "portal"
    assert [each.msg for each in run_checks() if "OIDC" in each.msg] == [
        "Single sign-on also needs LRPORTAL_OIDC_CLIENT_SECRET.",
        "LRPORTAL_OIDC_ISSUER must start with https://.",
    ]
