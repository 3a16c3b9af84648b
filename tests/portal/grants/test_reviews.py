"""A building's controls never stop by themselves. They are put to those who remain."""

from datetime import date
from importlib import import_module

import pytest
from django.apps import apps
from django.test import Client
from openleadr.messaging import create_message
from openleadr.utils import certificate_fingerprint

from enrollment.customers.actions.accounts import revoke_access
from enrollment.customers.actions.staff import reset_second_factor, set_active
from enrollment.customers.models import Membership
from settlement.corrections.actions.merging import merge_companies
from settlement.corrections.actions.sales import sell_site, take_back_sale
from settlement.notices.openadr.models import Credential
from tests.authenticator import add_second_factor
from tests.settlement.controls.support import ROOT, Ven
from tests.settlement.controls.test_server import PEM

REVIEW = "Review the credentials of the building controls “Panel”."
CREATED, REVOKED = (f"Credentials for building controls were {what}" for what in ("created", "revoked"))
LOSSES = {
    "removed": lambda world: revoke_access(world.pat.memberships.get(), **world.by_staff),
    "deactivated": lambda world: set_active(world.pat, False, "Gone", **world.by_staff),
    "read-only": lambda world: world.give(world.pat, "reader"),
    "limited": lambda world: world.give(world.pat, sites=[world.depot]),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_when_a_manager_goes_the_controls_work_on_and_the_others_are_asked_until_one_answers(world, loss):
    controls, elsewhere = world.controls(world.sam, world.mill), world.member("Dee", sites=[world.depot])
    assert world.subjects(world.pat) == world.subjects(world.sam) == [CREATED]
    LOSSES[loss](world)
    (letter,) = world.mail(world.sam)
    assert (letter.subject, "Pat" in letter.body) == (REVIEW, True)
    assert world.todos(world.sam)[REVIEW] in letter.body
    for day, reminders in {"07-20": 0, "07-21": 1, "08-12": 0, "08-13": 1, "12-01": 0}.items():
        world.on(f"2026-{day}")
        world.sweep()
        assert world.subjects(world.sam) == [f"Reminder: {REVIEW}"] * reminders
    assert controls.events() == 1
    assert world.mail(world.pat) == world.mail(elsewhere) == world.mail(world.program) == []
    assert world.todos(elsewhere) == world.todos(world.program) == {}
    world.review(world.sam, controls, "keep")
    assert (world.todos(world.sam), controls.events()) == ({}, 1)


def test_nobody_is_asked_about_a_change_that_does_not_touch_the_controls(world):
    world.controls(world.sam, world.mill)
    world.forget_mail()
    world.give(world.pat, sites=[world.mill])
    reset_second_factor(add_second_factor(world.pat), "Lost", **world.by_staff)
    revoke_access(world.member("Rae", role="reader").memberships.get(), **world.by_staff)
    assert (world.mail(world.sam), world.todos(world.sam)) == ([], {})


def test_controls_made_from_an_account_that_is_reset_are_reviewed_and_can_be_revoked(world):
    controls = world.controls(world.pat, world.mill)
    reset_second_factor(add_second_factor(world.pat), "Stolen", **world.by_staff)
    assert list(world.todos(world.sam)) == [REVIEW]
    world.review(world.sam, controls, "revoke")
    assert (controls.events(), world.todos(world.pat)) == (None, {})
    assert world.subjects(world.pat) == [CREATED, REVIEW, REVOKED]


def test_replaced_credentials_end_only_once_every_device_has_moved(world):
    old = world.controls(world.pat, world.mill, world.depot)
    slow = Ven((old.row, old.secret))
    LOSSES["removed"](world)
    new = world.review(world.sam, old, "replace")
    world.live_until("2026-07-18")
    assert old.events() == 2
    for day in ("2026-07-19", "2026-07-20"):
        world.live_until(day)
        slow.poll()
        assert (new.events(), slow.code) == (2, 200)
        world.sweep()
    assert list(world.todos(world.sam)) == ["Give the building controls “Panel” their new credentials."]
    world.forget_mail()
    world.on("2026-07-21 10:00")
    assert new.events() == 2
    world.sweep()
    assert (old.events(), new.events(), world.todos(world.sam)) == (None, 2, {})
    assert slow.post("OadrPoll", create_message("oadrPoll", ven_id=slow.ven_id)).status_code == 401
    assert world.subjects(world.sam)[-1] == REVOKED


def test_replacing_again_ends_the_secret_that_was_never_used(world):
    old = world.controls(world.pat, world.mill)
    lost, new = world.review(world.sam, old, "replace"), world.review(world.sam, old, "replace")
    assert (lost.events(), new.events(), old.events()) == (None, 1, 1)
    world.review(world.sam, new, "revoke")
    world.live_until("2026-07-17")
    assert old.events() == 1


def test_a_certificate_works_through_a_review_and_ends_with_its_credentials(world, settings):
    settings.CLIENT_CERT_HEADER = "X-Client-Cert"

    def status():
        client = Client(headers={"X-Client-Cert": PEM.replace("\n", "%0A")})
        query = create_message("oadrQueryRegistration", request_id="r1")
        return client.post(f"{ROOT}/EiRegisterParty", query, "application/xml").status_code

    old = world.controls(world.pat, world.mill, fingerprint=certificate_fingerprint(PEM))
    LOSSES["deactivated"](world)
    new = world.review(world.sam, old, "replace", fingerprint="0A" * 10)
    assert (status(), new.row.fingerprint) == (200, ":".join(["0A"] * 10))
    world.on("2026-07-16")
    assert new.events() == 1
    world.sweep()
    assert status() == 401


def test_with_no_manager_left_staff_are_asked_until_there_is_one(world):
    controls = world.controls(world.pat, world.mill, world.depot)
    partly = world.member("Mo", sites=[world.mill])
    for each in (world.pat, world.sam):
        set_active(each, False, "Gone", **world.by_staff)
    assert world.subjects(world.program) == [REVIEW]
    assert list(world.todos(world.program)) == [f"{world.company} has no manager for this: {REVIEW}"]
    assert world.review(partly, controls, "revoke").status_code == 403
    heir = world.member("Hal")
    world.sweep()
    assert (world.subjects(heir), list(world.todos(heir)), world.todos(world.program)) == ([REVIEW], [REVIEW], {})
    world.review(world.program, controls, "keep")
    assert (world.todos(heir), controls.events()) == ({}, 2)


def test_a_review_goes_with_its_company_in_a_merge(world):
    controls, other = world.controls(world.pat, world.mill), world.member("Eve", world.clinic.company)
    LOSSES["removed"](world)
    merge_companies(world.company, into=world.clinic.company, reason="One firm", **world.by_staff)
    assert (list(world.todos(other)), controls.events()) == ([REVIEW], 1)


@pytest.mark.parametrize("through", ["controls", "a key", "nothing"])
def test_a_buyer_is_told_that_the_building_needs_new_credentials(world, through):
    buyer, sale = world.member("Eve", world.clinic.company), {"account_number": "B1", "reason": "A deed"}
    if through == "controls":
        world.controls(world.pat, world.mill)
    elif through == "a key":
        world.key(world.pat).get("events/")
    bought = sell_site(world.mill, buyer=world.clinic.company, day=date(2026, 8, 1), **sale, **world.by_staff)
    needed = [] if through == "nothing" else ["The building controls at Mill may need new credentials."]
    letters = world.mail(buyer)
    assert [each.subject for each in letters] == list(world.todos(buyer)) == needed
    assert all("From Aug 1, 2026" in each.body and world.company.name not in each.body for each in letters)
    assert list(world.todos(world.sam)) == ([REVIEW] if through == "controls" else [])
    world.controls(buyer, bought, name="Ours")
    assert world.todos(buyer) == {}
    take_back_sale(world.mill, reason="It fell through", **world.by_staff)
    assert "The building controls at Mill may need new credentials." in world.subjects(world.sam)


def test_the_upgrade_asks_about_credentials_whose_maker_has_already_gone(world):
    gone, _ = world.controls(world.pat, world.mill), world.controls(world.sam, world.mill, name="Other")
    Credential.objects.update(made_by=None)
    Membership.objects.filter(user=world.pat).delete()
    world.forget_mail()
    import_module("settlement.notices.openadr.migrations.0004_find_makers").find(apps, None)
    world.sweep()
    assert world.subjects(world.sam) == list(world.todos(world.sam)) == [REVIEW]
    assert list(Credential.objects.order_by("pk").values_list("made_by__name", flat=True)) == ["Pat", "Sam"]
    assert gone.events() == 1
    world.review(world.sam, gone, "keep")
    assert world.todos(world.sam) == {}


def test_credentials_that_staff_replaced_are_reviewed_when_that_person_goes(world):
    world.review(world.program, world.controls(world.pat, world.mill), "replace")
    world.forget_mail()
    set_active(world.program, False, "Gone", **world.by_staff)
    assert world.subjects(world.sam) == [REVIEW]
