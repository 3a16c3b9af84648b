import re
from datetime import timedelta

import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from enrollment.customers.forms.sign_in import ActivateForm
from enrollment.customers.models import AuditEntry, User
from enrollment.customers.second_factor import second_factors
from tests.authenticator import KEY, add_second_factor, app_code
from tests.factories import PASSWORD
from tests.letters import letters_to, link_sent_to

pytestmark = pytest.mark.django_db
NEW, NEW_PASSWORD = "new@example.com", "quiet turbines hum along"
NEW_PASSWORDS = {"password1": NEW_PASSWORD, "password2": NEW_PASSWORD}


def sign_in(client, email, password=PASSWORD):
    return client.post(reverse("account_login"), {"login": email, "password": password})


def sign_up(client, email=NEW, password=PASSWORD):
    return client.post(reverse("account_signup"), {"name": "New Person", "email": email, "password1": password})


def signed_in(client):
    return client.get(reverse("customers:account")).status_code == 200


def confirmed(client, user):
    sign_in(client, user.email)
    client.post(reverse("account_reauthenticate"), {"password": PASSWORD})
    return client


def test_nobody_signs_in_before_confirming_their_address(client):
    sign_up(client)
    other_browser = Client()
    sign_in(other_browser, NEW)
    assert (signed_in(client), signed_in(other_browser)) == (False, False)
    client.post(link_sent_to(NEW))
    assert signed_in(client)
    assert User.objects.values_list("name", "is_staff").get() == ("New Person", False)


@pytest.mark.parametrize(
    "password",
    [
        "elevenchars",
        "password1234",
        "Password2026!",
        "123456789012",
        "aaaaaaaaaaaaaa",
        "abcabcabcabc",
        "new@example.com1",
        "Oklahoma2027!",
        "LoadReduction1",
    ],
)
def test_a_weak_password_is_refused(client, password):
    assert sign_up(client, password=password).context["form"].errors.keys() == {"password1"}


@pytest.mark.parametrize(
    "password", ["twelve chars", "ünï cödé ☃ pass", "x7#Lq9!vT2@w", "long " * 20 + "and not a repeat"]
)
def test_a_password_needs_no_particular_characters(client, password):
    sign_up(client, password=password)
    assert User.objects.get().check_password(password)


def test_no_form_tells_whether_an_address_has_an_account(manager):
    def seen(email):
        replies = [sign_in(Client(), email, "not the password")]
        for route, answers in (
            ("account_reset_password", {}),
            ("account_signup", {"name": "N", "password1": PASSWORD}),
        ):
            replies.append(Client().post(reverse(route), {"email": email} | answers, follow=True))
        return [(reply.status_code, re.sub(rf'{email}|value="\w{{64}}"', "", reply.text)) for reply in replies]

    assert seen(manager.email) == seen(NEW)


def test_five_wrong_passwords_lock_an_account_for_five_minutes(client, manager, time_machine):
    time_machine.move_to(timezone.now())
    for _ in range(5):
        sign_in(client, manager.email, "not the password")
    assert "Too many failed tries" in sign_in(client, manager.email).text
    time_machine.shift(301)
    assert sign_in(client, manager.email.upper()).url == "/"


def test_a_reset_link_works_once_ends_sessions_and_ignores_the_host_header(client, manager, settings):
    settings.PUBLIC_URL = "https://portal.example.com"
    elsewhere = confirmed(Client(), manager)
    client.post(reverse("account_reset_password"), {"email": manager.email}, headers={"host": "localhost"})
    assert "https://portal.example.com/" in letters_to(manager.email)[0].body
    link = link_sent_to(manager.email)
    client.post(client.get(link).url, NEW_PASSWORDS)
    assert not signed_in(elsewhere)
    assert letters_to(manager.email)[-1].subject == "Password reset"
    assert "no longer works" in Client().get(link, follow=True).text
    assert sign_in(client, manager.email, NEW_PASSWORD).url == "/"


def test_a_reset_link_lasts_an_hour(client, manager, time_machine):
    client.post(reverse("account_reset_password"), {"email": manager.email})
    link = link_sent_to(manager.email)
    time_machine.move_to(timezone.now() + timedelta(minutes=61))
    assert "no longer works" in client.get(link, follow=True).text


def test_a_password_change_needs_the_old_one_and_is_told_and_logged(client, manager):
    elsewhere, url = confirmed(Client(), manager), reverse("account_change_password")
    assert "not your current" in confirmed(client, manager).post(url, NEW_PASSWORDS | {"oldpassword": "wrong"}).text
    client.post(url, NEW_PASSWORDS | {"oldpassword": PASSWORD})
    assert (signed_in(client), signed_in(elsewhere)) == (True, False)
    assert (
        [letter.subject for letter in letters_to(manager.email)]
        == [AuditEntry.objects.get().what]
        == ["Password changed"]
    )


def test_a_new_address_takes_over_once_confirmed_and_the_old_one_is_told(client, manager, time_machine):
    sign_up(Client())
    time_machine.move_to(timezone.now() + timedelta(minutes=5))
    old = manager.email
    confirmed(client, manager).post(reverse("account_email"), {"email": NEW, "action_add": ""})
    assert "waiting for you to confirm" in client.get(reverse("account_email")).text
    assert User.objects.get(pk=manager.pk).email == old
    client.post(link_sent_to(NEW))
    assert (User.objects.get().email, signed_in(client)) == (NEW, True)
    assert letters_to(old)[-1].subject == "E-mail address changed"


def test_a_change_of_address_or_second_factor_asks_for_the_password_again(client, manager):
    sign_in(client, manager.email)
    replies = [
        client.post(reverse("account_email"), {"email": NEW, "action_add": ""}),
        client.get(reverse("mfa_activate_totp")),
    ]
    assert {reply.url.partition("?")[0] for reply in replies} == {reverse("account_reauthenticate")}


def test_signing_out_elsewhere_keeps_this_session(client, manager):
    elsewhere = confirmed(Client(), manager)
    confirmed(client, manager).post(reverse("customers:sign_out_elsewhere"))
    assert (signed_in(client), signed_in(elsewhere)) == (True, False)


def test_a_session_lasts_twelve_hours_however_busy(client, manager, time_machine):
    time_machine.move_to(timezone.now(), tick=False)
    sign_in(client, manager.email)
    assert not client.cookies["sessionid"]["expires"]
    time_machine.shift(timedelta(hours=12, seconds=-1))
    assert signed_in(client)
    time_machine.shift(2)
    assert client.get("/", headers={"HX-Request": "true"})["HX-Refresh"] == "true"
    assert not signed_in(client)


def test_staff_are_signed_out_after_thirty_idle_minutes(client, staff, time_machine):
    time_machine.move_to(timezone.now(), tick=False)
    sign_in(client, staff.email)
    seen = []
    for minutes in (29, 29, 31):
        time_machine.shift(timedelta(minutes=minutes))
        seen.append(signed_in(client))
    assert seen == [True, True, False]


@pytest.mark.django_db(transaction=True)
def test_where_it_is_required_staff_get_nowhere_without_a_second_factor(client, staff, manager, settings):
    settings.STAFF_NEED_SECOND_FACTOR = True
    elsewhere, setup = confirmed(Client(), staff), reverse("mfa_activate_totp")
    confirmed(client, staff)
    assert {client.post(url).url for url in ("/", "/staff/companies/add/", "/accounts/email/")} == {setup}
    client.post(setup, {"code": app_code(client.get(setup).context["form"].secret)})
    assert (signed_in(client), signed_in(elsewhere)) == (True, False)
    assert signed_in(confirmed(Client(), manager))


def test_a_second_factor_turned_on_twice_at_once_is_turned_on_once(client, manager, monkeypatch):
    setup = reverse("mfa_activate_totp")
    code = app_code(confirmed(client, manager).get(setup).context["form"].secret)
    # The other request commits after this one has seen that the user has no second factor.
    monkeypatch.setattr(ActivateForm, "clean", lambda form: add_second_factor(manager) and None)
    assert client.post(setup, {"code": code}).url == reverse("mfa_view_recovery_codes")
    assert second_factors().count() == 1


def test_a_password_alone_does_not_pass_a_second_factor_and_a_code_works_once(manager):
    add_second_factor(manager)
    code, seen = app_code(), []
    for typed in ("abcdef", code, code):
        client = Client()
        client.post(sign_in(client, manager.email).url, {"code": typed})
        seen.append(signed_in(client))
    assert seen == [False, True, False]


def test_guessing_codes_is_rate_limited(client, manager):
    url = sign_in(client, add_second_factor(manager).email).url
    for typed in ["abcdef"] * 5 + [app_code()]:
        reply = client.post(url, {"code": typed})
    assert "Too many failed tries" in reply.text


@pytest.mark.parametrize("old_key_kept", [True, False])
def test_a_second_factor_is_encrypted_under_the_secret_key(client, manager, settings, old_key_kept):
    add_second_factor(manager)
    assert KEY not in repr(second_factors().get().data)
    settings.SECRET_KEY_FALLBACKS = [settings.SECRET_KEY] if old_key_kept else []
    settings.SECRET_KEY = "a new secret key"
    client.post(sign_in(client, manager.email).url, {"code": app_code()})
    assert signed_in(client) == old_key_kept


@pytest.mark.parametrize("route", ["account_login", "account_signup", "account_reset_password"])
@pytest.mark.parametrize("typed", ["a\0b@example.com", "a" * 300 + "@example.com", "ü@exämple.com"])
def test_odd_input_gets_a_message(client, route, typed):
    answers = dict.fromkeys(["login", "email", "name", "password", "password1"], typed)
    assert "There is a problem" in client.post(reverse(route), answers).text


@pytest.mark.parametrize(
    "path",
    [
        "password/reset/key/zzzzzzzzzzzzzzzzzzzzzz-x/",
        "password/reset/key/zzzzzzzzzzzzz-x%00/",
        "confirm-email/nonsense/",
        "login/code/confirm/",
        "reauthenticate/code/",
        "reauthenticate/code/confirm/",
        "password/set/",
        "inactive/",
        "logout/",
        "2fa/",
        "2fa/authenticate/",
        "2fa/reauthenticate/",
        "2fa/totp/deactivate/",
        "2fa/recovery-codes/",
        "2fa/recovery-codes/generate/",
        "2fa/recovery-codes/download/",
    ],
)
def test_a_stray_sign_in_address_gets_a_page_with_no_inline_code(manager, path):
    clients = Client(), confirmed(Client(), manager)
    add_second_factor(manager)
    for client in clients:
        reply = client.get(f"/accounts/{path}", follow=True)
        assert "<h1>" in reply.text
        assert not re.search(r" style=|<style|<script(?! src)", reply.text)
