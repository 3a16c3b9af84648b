from io import StringIO
from urllib.parse import urlsplit

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from enrollment.core import clock
from enrollment.customers.actions import invitations
from enrollment.customers.actions import staff as actions
from enrollment.customers.models import AuditEntry, User
from enrollment.customers.second_factor import second_factors
from enrollment.tariff.refusal import Refused
from tests.authenticator import add_second_factor
from tests.factories import PASSWORD, make_staff
from tests.letters import letters_to, link_sent_to

pytestmark = pytest.mark.django_db


def test_invited_staff_get_just_the_roles_offered(client, staff):
    invitations.invite_staff("new@example.com", ["billing"], by=staff, now=clock.now())
    client.post(link_sent_to("new@example.com"), {"name": "New", "password": PASSWORD})
    assert User.objects.get(email="new@example.com").may == {"billing": True} | dict.fromkeys(
        ["program", "dispatch", "admin"], False
    )


def test_a_customer_cannot_be_made_staff(manager, staff):
    with pytest.raises(Refused, match="address of its own"):
        invitations.invite_staff(manager.email, [], by=staff, now=clock.now())
    with pytest.raises(Refused, match="Only a staff account"):
        actions.set_roles(manager, ["admin"], by=staff, now=clock.now())


def test_only_an_administrator_handles_a_staff_invitation(client, staff, manager):
    invitation = invitations.invite_staff("new@example.com", ["admin"], by=staff, now=clock.now())
    replies = []
    for user in (manager, make_staff("program"), make_staff("admin")):
        client.force_login(user)
        replies.append(client.post(reverse("customers:invite_again", args=[invitation.pk])).status_code)
    assert replies == [404, 403, 302]


def test_the_last_administrator_stays(staff):
    now = clock.now()
    actions.set_active(make_staff("admin"), False, "Left", by=staff, now=now)
    with pytest.raises(Refused, match="only administrator"):
        actions.set_roles(staff, ["program"], by=staff, now=now)
    with pytest.raises(Refused, match="only administrator"):
        actions.set_active(staff, False, "Leaving", by=staff, now=now)
    actions.set_roles(staff, ["program"], by=make_staff("admin"), now=now)
    assert AuditEntry.objects.first().after == {staff.email: "Program manager"}


def test_deactivating_ends_sessions_for_good(client, staff, manager):
    client.force_login(manager)
    for active in (False, True):
        actions.set_active(manager, active, "Lost laptop", by=staff, now=clock.now())
    assert client.get("/sites/").url.startswith(reverse("account_login"))


def test_resetting_a_second_factor_signs_out_tells_and_logs(client, staff, manager):
    client.force_login(add_second_factor(manager))
    actions.reset_second_factor(manager, "Called them back", by=staff, now=clock.now())
    assert not second_factors().exists()
    assert client.get("/sites/").status_code == 302
    assert "reset" in letters_to(manager.email)[0].subject
    assert AuditEntry.objects.get().reason == "Called them back"


def test_an_administrator_cannot_reset_their_own_second_factor_but_the_command_can(staff):
    with pytest.raises(Refused, match="your own"):
        actions.reset_second_factor(add_second_factor(staff), "Lost", by=staff, now=clock.now())
    call_command("reset_second_factor", staff.email, stdout=StringIO())
    assert not second_factors().exists()


def test_first_admin_prints_a_link_that_sets_the_password(client):
    out = StringIO()
    call_command("first_admin", "First@Example.com", stdout=out)
    assert not User.objects.get().has_usable_password()
    form = client.get(urlsplit(out.getvalue().split()[-1]).path).url
    client.post(form, {"password1": PASSWORD, "password2": PASSWORD})
    client.post(reverse("account_login"), {"login": "first@example.com", "password": PASSWORD})
    assert client.get(reverse("customers:invite_staff")).status_code == 200
    with pytest.raises(CommandError, match="already an administrator"):
        call_command("first_admin", "second@example.com")


def test_first_admin_takes_only_a_strong_password_from_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", StringIO(f"demo\n{PASSWORD}\n"))
    with pytest.raises(CommandError, match="too short"):
        call_command("first_admin", "first@example.com", "--password-stdin")
    call_command("first_admin", "first@example.com", "--password-stdin", stdout=StringIO())
    assert User.objects.get().check_password(PASSWORD)
