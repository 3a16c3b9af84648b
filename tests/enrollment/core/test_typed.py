from datetime import timedelta

import pytest
from django.test import Client
from django.urls import reverse

from enrollment.customers.models import Invitation
from tests.factories import PASSWORD, CompanyFactory, at, make_customer

ANSWERS = {"email": "colleague@example.com", "role": "reader"}


@pytest.fixture
def manager(db, time_machine):
    time_machine.move_to(at("2026-02-10 09:00"), tick=False)
    return make_customer(CompanyFactory())


@pytest.fixture
def page(manager):
    return reverse("customers:invite", args=manager.company_ids)


def sign_in(client, user, address="/accounts/login/"):
    return client.post(address, {"login": user.email, "password": PASSWORD}, follow=True)


@pytest.mark.parametrize("ends", ["after twelve hours", "with its cookie"])
def test_a_form_sent_after_the_session_ended_comes_back_filled_in_and_unsent(client, manager, page, time_machine, ends):
    sign_in(client, manager)
    if ends == "with its cookie":
        del client.cookies["sessionid"]
    else:
        time_machine.shift(timedelta(hours=13))
    asked = client.post(page, ANSWERS | {"password": "not for keeping"})
    assert "not for keeping" not in str(dict(client.session))
    again = sign_in(client, manager, asked.url)
    assert {name: again.context["form"][name].value() for name in ANSWERS} == ANSWERS
    assert "we kept what you typed" in again.text
    assert not Invitation.objects.exists()
    assert ANSWERS["email"] not in client.get(page).text


def test_what_was_typed_is_forgotten_after_an_hour(client, manager, page, time_machine):
    asked = client.post(page, ANSWERS)
    time_machine.shift(timedelta(minutes=61))
    assert ANSWERS["email"] not in sign_in(client, manager, asked.url).text


def test_a_live_panel_reloads_its_page_rather_than_draw_the_sign_in_form(client, page):
    assert client.get(page, headers={"HX-Request": "true"})["HX-Refresh"] == "true"


@pytest.mark.parametrize(("sent_by", "kept"), [("same-origin", True), ("cross-site", False)])
def test_a_form_whose_token_is_spoiled_is_kept_only_if_our_own_page_sent_it(manager, page, sent_by, kept):
    client = Client(enforce_csrf_checks=True)
    client.force_login(manager)
    reply = client.post(page, ANSWERS, headers={"Sec-Fetch-Site": sent_by, "Referer": f"http://testserver{page}"})
    assert reply.status_code == (302 if kept else 403)
    assert (ANSWERS["email"] in client.get(page).text) == kept
    assert not Invitation.objects.exists()
