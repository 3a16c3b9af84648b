"""Keys and calendar addresses end, for good, with the access behind them."""

from importlib import import_module

import pytest
from django.apps import apps
from django.core.management import call_command
from django.test import Client
from django.urls import reverse

from enrollment.core import clock
from enrollment.customers.actions.accounts import revoke_access
from enrollment.customers.actions.staff import set_active, set_roles
from enrollment.customers.models import AuditEntry, Membership, User
from enrollment.tariff.refusal import Refused
from portal.api.actions import create_key
from portal.api.models import ApiKey
from settlement.corrections.actions.merging import merge_companies
from tests.authenticator import add_second_factor
from tests.factories import PASSWORD
from tests.letters import link_sent_to

BOTH = {"Mill", "Depot"}
NEW_PASSWORD = {"password1": "violet tram harbour", "password2": "violet tram harbour"}
ENDED = "The API key “Chiller” of Pat has stopped working."


def deactivate_and_reactivate(world):
    world.post(world.admin, "customers:deactivate", world.pat.pk, reason="A lost laptop")
    world.on("2026-08-20")
    world.post(world.admin, "customers:reactivate", world.pat.pk, reason="Found")


def reset_password(world):
    client = Client()
    client.post(reverse("account_reset_password"), {"email": world.pat.email})
    client.post(client.get(link_sent_to(world.pat.email)).url, NEW_PASSWORD)


def reset_second_factor(world):
    call_command("reset_second_factor", add_second_factor(world.pat).email)


def leave_and_return(world):
    world.post(world.sam, "customers:remove_member", world.pat.memberships.get().pk)
    world.on("2026-08-20")
    world.give(world.pat)


@pytest.mark.parametrize("loss", [deactivate_and_reactivate, reset_password, reset_second_factor, leave_and_return])
def test_a_key_and_a_feed_end_for_good_and_the_buildings_managers_hear_of_it(world, loss):
    key, feed, colleagues = world.key(world.pat), world.feed(world.pat), world.key(world.sam)
    made = world.mail(world.pat)
    assert [each.subject for each in made] == ["You made a new API key", "You made a new calendar address"]
    assert not [each for each in made if key.secret in each.body or feed.address in each.body]
    assert key.sites() == feed.sites() == BOTH
    world.forget_mail()

    loss(world)
    assert (key.sites(), feed.sites(), colleagues.sites()) == (None, None, BOTH)
    assert set(world.subjects(world.pat)) == {
        "Your API key “Chiller” has stopped working.",
        "Your calendar address has stopped working.",
    }
    (letter,) = world.mail(world.sam)
    assert (letter.subject, "last used on Jul 14, 2026, 9:00 AM CDT" in letter.body) == (ENDED, True)
    assert AuditEntry.objects.filter(what="API key revoked", company=world.company).count() == 1
    assert world.key(world.pat).sites() == world.feed(world.pat).sites() == BOTH

    page = world.todos(world.sam)[ENDED]
    assert world.browser(world.member("Eve", world.clinic.company)).post(page).status_code == 404
    world.browser(world.sam).post(page)
    assert world.todos(world.sam) == {}
    assert "has been dealt with" in world.browser(world.sam).get(page, follow=True).text


def test_a_key_that_nothing_uses_troubles_only_its_owner(world):
    world.key(world.pat)
    reset_password(world)
    assert world.subjects(world.pat)[-1] == "Your API key “Chiller” has stopped working."
    assert (world.mail(world.sam), world.todos(world.sam), world.todos(world.pat)) == ([], {}, {})


def test_revoking_ones_own_key_is_announced_and_leaves_nothing_to_do(world):
    assert world.key(world.pat).sites() == BOTH
    for _ in range(2):
        world.post(world.pat, "api:revoke_key", ApiKey.objects.get().pk)
    assert (world.subjects(world.sam), world.todos(world.sam), world.todos(world.pat)) == ([ENDED], {}, {})


def test_changing_a_password_that_one_knows_ends_nothing(world):
    key, client = world.key(world.pat), Client()
    client.post(reverse("account_login"), {"login": world.pat.email, "password": PASSWORD})
    client.post(reverse("account_change_password"), NEW_PASSWORD | {"oldpassword": PASSWORD})
    assert User.objects.get(pk=world.pat.pk).check_password(NEW_PASSWORD["password1"])
    assert key.sites() == BOTH


def test_a_consultant_who_leaves_one_client_goes_on_serving_the_other(world):
    other = world.member("Eve", world.clinic.company)
    world.give(world.pat, company=world.clinic.company)
    key, feed = world.key(world.pat, "read", "load:write"), world.feed(world.pat)
    assert key.sites() == feed.sites() == BOTH | {"Clinic"}
    revoke_access(world.pat.memberships.get(company=world.company), **world.by_staff)
    world.give(world.pat)
    assert key.sites() == feed.sites() == {"Clinic"}
    assert (key.sends_load(world.clinic), key.sends_load(world.mill)) == (True, False)
    assert world.subjects(world.sam) == ["The API key “Chiller” of Pat has lost some of its access."]
    assert (world.mail(other), world.todos(other)) == ([], {})
    world.post(world.pat, "api:renew_key", ApiKey.objects.get().pk)
    assert len(world.todos(world.sam)) == 1


def test_lost_sites_stay_lost_and_only_their_managers_are_told(world):
    millers, storeman = world.member("Mo", sites=[world.mill]), world.member("Dee", sites=[world.depot])
    key, feed = world.key(world.pat, name="Mill and depot"), world.feed(world.pat)
    assert key.sites() == BOTH
    world.give(world.pat, sites=[world.mill])
    world.give(world.pat)
    assert key.sites() == feed.sites() == {"Mill"}
    assert "Replace it" in world.browser(world.pat).get(reverse("notices:calendar")).text
    (letter,) = world.mail(storeman)
    assert "lost some of its access" in letter.subject and "Mill" not in letter.subject + letter.body
    assert world.mail(millers) == []


def test_a_manager_made_read_only_keeps_only_the_reading(world):
    reads, both, meter = (world.key(world.pat, *each) for each in (["read"], ["read", "load:write"], ["load:write"]))
    assert meter.sends_load(world.mill)
    world.forget_mail()
    world.give(world.pat, "reader")
    world.give(world.pat)
    assert (reads.sites(), both.sites(), meter.sites()) == (BOTH, BOTH, None)
    assert not both.sends_load(world.mill)
    assert len(world.mail(world.pat)) == 2
    assert world.subjects(world.sam) == [ENDED]


def test_wider_access_ends_nothing(world):
    reader = world.member("Rae", role="reader", sites=[world.mill])
    key = world.key(reader)
    world.forget_mail()
    world.give(reader)
    assert (key.sites(), world.mail(reader)) == (BOTH, [])


def test_a_meter_feed_that_loses_its_role_stays_stopped_and_staff_are_told(world):
    system, billing = world.staff("Meters", "billing", "dispatch"), world.staff("Bill", "billing")
    feed, mixed = world.key(system, "readings:write", name="Head end"), world.key(system, "read", "billing:read")
    batch = {"site": world.mill.pk, "readings": [{"start": "2026-07-13T10:00:00-05:00", "kwh": "1"}]}
    assert (feed.post("readings/", batch).status_code, mixed.get("billing/").status_code) == (201, 200)
    set_roles(system, ["billing"], **world.by_staff)
    assert world.mail(world.admin) == []
    set_roles(system, [], **world.by_staff)
    set_roles(system, ["billing"], **world.by_staff)
    assert (feed.post("readings/", batch).status_code, mixed.get("billing/").status_code) == (401, 403)
    assert mixed.sites() == BOTH | {"Clinic"}
    stopped = "The API key “Head end” of Meters has stopped working."
    for each in (world.admin, world.program, billing):
        assert stopped in world.subjects(each)
    assert stopped in world.todos(world.admin)
    assert world.mail(world.sam) == []


def test_staff_hear_of_a_buildings_key_when_no_manager_remains(world):
    only = world.member("Eve", world.clinic.company)
    assert world.key(only).sites() == {"Clinic"}
    set_active(only, False, "Gone", **world.by_staff)
    (letter,) = world.mail(world.program)
    assert f"{world.clinic.company} has no manager" in letter.body
    (page,) = world.todos(world.program).values()
    world.browser(world.program).post(page)
    assert world.todos(world.program) == {}


def test_a_merge_keeps_keys_working_unless_it_narrows_a_role(world):
    other, limited = world.clinic.company, world.member("Mo", sites=[world.mill])
    world.give(limited, "reader", company=other)
    whole, narrowed, meter = world.key(world.sam), world.key(world.pat), world.key(limited, "load:write")
    assert meter.sends_load(world.mill)
    world.give(world.pat, sites=[world.mill])
    world.forget_mail()
    merge_companies(world.company, into=other, reason="One firm", **world.by_staff)
    assert (whole.sites(), narrowed.sites(), meter.sites()) == (BOTH | {"Clinic"}, {"Mill"}, None)
    assert world.subjects(world.sam) == ["The API key “Chiller” of Mo has stopped working."]


def test_a_request_that_outlives_the_account_makes_no_key(world):
    set_active(world.pat, False, "Gone", **world.by_staff)
    with pytest.raises(Refused, match="deactivated"):
        create_key("Late", ["read"], by=world.pat, now=clock.now())


def test_the_upgrade_ends_what_was_only_dormant(world):
    leaver, newcomer = world.member("Lee"), world.member("New")
    keys, feed = [world.key(each) for each in (world.pat, leaver, newcomer, world.sam)], world.feed(world.pat)
    revoke_access(leaver.memberships.get(), **world.by_staff)
    Membership.objects.filter(user=newcomer).delete()  # As if they had made it before joining.
    User.objects.filter(pk=world.pat.pk).update(is_active=False)
    ApiKey.objects.update(revoked_at=None, expires_at=None)
    import_module("portal.api.migrations.0003_end_dormant_keys").end(apps, None)
    import_module("settlement.notices.migrations.0008_end_dormant_feeds").end(apps, None)
    set_active(world.pat, True, "Back", **world.by_staff)
    for each in (leaver, newcomer):
        world.give(each)
    assert [each.sites() for each in (feed, *keys)] == [None, None, None, BOTH, BOTH]


def test_each_shows_its_last_use(world):
    key, feed, controls = world.key(world.pat), world.feed(world.pat), world.controls(world.pat, world.mill)
    world.on("2026-07-15 06:41")
    assert key.sites() and feed.sites() and controls.events()
    world.on("2026-09-01")
    for route in ("api:keys", "notices:calendar", "openadr:credentials"):
        assert "Jul 15, 2026, 6:41 AM CDT" in world.browser(world.pat).get(reverse(route)).text.replace("\xa0", " ")


def test_whoever_takes_access_away_is_first_shown_that_a_key_is_in_use(world):
    key, member = world.key(add_second_factor(world.pat)), world.pat.memberships.get()
    pages = [(world.sam, route, member.pk) for route in ("remove_member", "change_role")]
    pages += [(world.admin, route, world.pat.pk) for route in ("deactivate", "reset_second_factor")]

    def warned():
        opened = (world.browser(who).get(reverse(f"customers:{route}", args=[pk])) for who, route, pk in pages)
        return {"1, last on Jul 14, 2026" in page.text for page in opened}

    assert warned() == {False}
    key.get()
    assert warned() == {True}


def test_a_role_lost_before_the_upgrade_does_not_return_to_a_key(world):
    system = world.staff("Books", "billing")
    only, mixed = world.key(system, "billing:read"), world.key(system, "read", "billing:read")
    User.objects.filter(pk=system.pk).update(roles=[])
    set_roles(system, ["billing"], **world.by_staff)
    assert [each.get("billing/").status_code for each in (only, mixed)] == [401, 403]
