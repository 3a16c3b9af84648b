import pytest
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.models import Letter
from enrollment.customers.actions import accounts, invitations
from enrollment.customers.actions import staff as admin
from enrollment.customers.models import AuditEntry, Invitation, User
from enrollment.tariff.refusal import Refused
from tests.factories import PASSWORD, CompanyFactory, SiteFactory, make_customer
from tests.letters import letters_to, link_sent_to

NEW = "new@example.com"
ANSWERS = {"name": "New Person", "password": PASSWORD}


@pytest.fixture
def now():
    return clock.now()


@pytest.fixture
def invite(company, manager, now):
    def invited(email=NEW, role="reader"):
        invitations.invite(company, email, role, by=manager, now=now)
        return link_sent_to(email.lower())

    return invited


def token_of(link):
    return link.split("/")[-2]


def test_an_invitation_opens_an_account_and_works_once(client, invite, company):
    link = invite("New@Example.com")
    assert client.get(link).status_code == 200
    assert client.post(link, ANSWERS).url == "/"
    assert company.memberships.get(user__email=NEW).role == "reader"
    assert "Plant" in client.get(reverse("customers:sites")).text
    client.logout()
    assert client.post(link, ANSWERS).status_code == 404


def test_the_database_keeps_no_usable_token(invite):
    token = token_of(invite())
    stored = [list(model.objects.values()) for model in (Invitation, Letter, AuditEntry)]
    assert all(stored)
    assert token not in repr(stored)


def test_an_invitation_expires_after_seven_days(invite, now):
    token, end = token_of(invite()), now + invitations.LIFETIME
    assert invitations.open_invitation(token, end - end.resolution)
    with pytest.raises(Refused, match="expired"):
        invitations.accept_invitation(token, by=None, **ANSWERS, now=end)


def test_a_weak_password_does_not_spend_the_invitation(client, invite):
    link = invite()
    assert "too short" in client.post(link, ANSWERS | {"password": "short"}).text
    assert client.post(link, ANSWERS).status_code == 302


def test_sending_again_or_withdrawing_ends_the_old_link(client, invite, manager, now):
    first, second = invite(), invite()
    assert [client.get(link).status_code for link in (first, second)] == [404, 200]
    invitations.withdraw_invitation(Invitation.objects.get(), by=manager, now=now)
    assert client.get(second).status_code == 404


def test_a_link_never_opens_an_account_that_exists(client, invite, company):
    consultant = make_customer(CompanyFactory())
    link = invite(consultant.email)
    assert "Sign in to accept" in client.post(link, ANSWERS).text
    client.force_login(make_customer(CompanyFactory()))
    assert "Sign out and go on" in client.post(link).text
    assert company.memberships.count() == 1
    client.force_login(consultant)
    client.post(link)
    assert consultant.memberships.count() == 2


def test_an_invitation_displaces_an_unconfirmed_sign_up_and_its_password(client, invite):
    client.post(reverse("account_signup"), {"name": "Squatter", "email": NEW, "password1": "squatting on this one"})
    assert User.objects.filter(email=NEW).exists()
    client.post(invite(), ANSWERS)
    assert User.objects.get(email=NEW).check_password(PASSWORD)


def test_staff_cannot_join_a_company(invite, staff, now):
    with pytest.raises(Refused, match="staff account cannot join"):
        invitations.accept_invitation(token_of(invite(staff.email)), by=staff, now=now)


def test_a_removed_managers_invitations_end(client, invite, company, manager, now):
    link = invite()
    accounts.revoke_access(manager.memberships.get(), by=make_customer(company), now=now)
    assert client.get(link).status_code == 404


def test_invitations_and_wrong_links_are_rate_limited(client, invite):
    for _ in range(5):
        invite()
    with pytest.raises(Refused, match="Too many invitations"):
        invite()
    assert [client.get("/join/wrong/").status_code for _ in range(21)][-2:] == [404, 429]


def test_the_last_manager_stays_and_a_deactivated_one_is_no_stand_in(company, manager, staff, now):
    admin.set_active(make_customer(company), False, "Left", by=staff, now=now)
    make_customer(company, "reader")
    membership = manager.memberships.get()
    with pytest.raises(Refused, match="only manager"):
        accounts.revoke_access(membership, by=staff, now=now)
    with pytest.raises(Refused, match="only manager"):
        accounts.change_role(membership, "reader", by=manager, now=now)


def test_a_change_of_role_is_logged_and_told(company, manager, now):
    colleague = make_customer(company)
    accounts.change_role(colleague.memberships.get(), "reader", by=manager, now=now)
    entry = AuditEntry.objects.get(company=company)
    assert (entry.by, entry.changes) == (manager, [(colleague.email, "Manager", "Read-only")])
    assert "Read-only" in letters_to(colleague.email)[0].body


def test_a_stale_role_form_does_not_bring_back_someone_removed(company, manager, now):
    membership = make_customer(company).memberships.get()
    accounts.revoke_access(membership, by=manager, now=now)
    with pytest.raises(Refused, match="no longer on the team"):
        accounts.change_role(membership, "manager", by=manager, now=now)


def test_a_consultant_has_each_companys_own_role(client, site, manager, now):
    elsewhere, hidden = SiteFactory(name="Client mill"), SiteFactory(name="Stranger")
    accounts.grant_access(manager, elsewhere.company, "reader", by=None, now=now)
    client.force_login(manager)
    page = client.get(reverse("customers:sites")).text
    assert [each.name in page for each in (site, elsewhere, hidden)] == [True, True, False]
    urls = [reverse("customers:invite", args=[each.company_id]) for each in (site, elsewhere, hidden)]
    assert [client.get(url).status_code for url in urls] == [200, 403, 404]


def test_a_read_only_user_can_leave_but_can_remove_nobody_else(client, company, manager):
    reader = make_customer(company, "reader")
    client.force_login(reader)
    urls = [reverse("customers:remove_member", args=[user.memberships.get().pk]) for user in (manager, reader)]
    assert [client.post(url).status_code for url in urls] == [403, 302]
    assert company.memberships.get().user == manager
