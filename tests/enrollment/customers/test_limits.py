"""People who have only some of a company's sites. tests/portal/test_leaks.py walks every route as one."""

import pytest
from django.urls import reverse

from enrollment.agreements.actions.contacts import add_contact, change_contact
from enrollment.customers.actions import accounts, claims, invitations
from enrollment.customers.mail import audiences, tell_company, tell_site
from enrollment.customers.models import Claim, Contact, Invitation, Membership, Site, User
from enrollment.tariff.refusal import Refused
from settlement.notices.openadr.models import Credential
from tests.factories import PASSWORD, CompanyFactory, SiteFactory, at, make_contact, make_customer, make_staff
from tests.letters import code_sent_to, letters_to, link_sent_to

NOW = at("2026-07-01 09:00")


@pytest.fixture
def company(db, time_machine):
    time_machine.move_to(NOW)
    return CompanyFactory()


@pytest.fixture
def mine(company):
    return SiteFactory(company=company, name="North mill", email_on_file="bills@example.com")


@pytest.fixture
def theirs(company):
    return SiteFactory(company=company, name="South mill", email_on_file="bills@example.com")


@pytest.fixture
def head(company):
    return make_customer(company)


@pytest.fixture
def limited(company, head, mine, theirs):
    user = make_customer(company)
    accounts.change_role(user.memberships.get(), "manager", sites=[mine], by=head, now=NOW)
    return user


def sites_of(user):
    return set(Site.objects.visible_to(User.objects.get(pk=user.pk)))


def test_an_invitation_carries_its_sites_and_a_manager_can_lift_the_limit(client, company, head, mine, theirs):
    client.force_login(head)
    url, asked = reverse("customers:invite", args=[company.pk]), {"email": "new@example.com", "role": "reader"}
    assert "Choose at least one site" in client.post(url, asked | {"reach": "some"}).text
    assert "You ticked some sites" in client.post(url, asked | {"reach": "all", "sites": [mine.pk]}).text
    assert client.post(url, asked | {"reach": "some", "sites": [SiteFactory().pk]}).status_code == 200
    assert client.post(url, asked | {"reach": "some", "sites": [mine.pk]}).status_code == 302
    client.post(reverse("customers:invite_again", args=[Invitation.objects.get().pk]))
    assert "Read-only, only for North mill" in letters_to("new@example.com")[-1].body

    token = link_sent_to("new@example.com").split("/")[-2]
    new = invitations.accept_invitation(token, by=None, name="New", password=PASSWORD, now=NOW)
    later = SiteFactory(company=company)
    assert (sites_of(new), sites_of(head)) == ({mine}, {mine, theirs, later})

    change = reverse("customers:change_role", args=[new.memberships.get().pk])
    client.post(change, {"role": "manager"})  # As release 1's page posted it.
    assert sites_of(new) == {mine}
    client.post(change, {"role": "manager", "reach": "all", "sites": [mine.pk]})
    assert sites_of(new) == {mine, theirs, later}
    assert company.memberships.get(user=new).role == "manager"


def test_a_limited_manager_cannot_widen_their_reach(client, company, head, limited, mine, theirs):
    own, shared = limited.memberships.get(), make_contact(mine)
    shared.sites.add(theirs)
    client.force_login(limited)
    contact = {"name": "Me", "channel": "email", "address": limited.email, "sites": [mine.pk, theirs.pk]}
    for name, row, data, status in [
        ("customers:change_role", own, {"role": "manager", "reach": "all"}, 403),
        ("customers:remove_member", head.memberships.get(), {}, 403),
        ("customers:invite", company, {"email": "alias@example.com", "role": "manager"}, 403),
        ("customers:change_contact", shared, contact, 403),
        ("customers:add_contact", theirs, contact, 404),
        ("customers:add_contact", mine, contact, 200),
    ]:
        assert client.post(reverse(name, args=[row.pk]), data).status_code == status, name
    client.post(reverse("openadr:create"), {"name": "x", "sites": [theirs.pk]})
    with pytest.raises(Refused, match="whole company"):
        accounts.change_role(own, "manager", sites=None, by=limited, now=NOW)
    with pytest.raises(Refused, match="whole company"):
        invitations.invite(company, "alias@example.com", "manager", by=limited, now=NOW)
    with pytest.raises(Refused, match="sites that you manage"):
        add_contact(company, [mine, theirs], name="Me", channel="email", address=limited.email, by=limited, now=NOW)

    claim = claims.start_claim(theirs.account_number, by=limited, now=NOW)
    assert claims.enter_code(claim, code_sent_to("bills@example.com"), now=NOW).status == Claim.Status.WAITING
    assert sites_of(limited) == {mine}
    assert not Contact.objects.filter(address=limited.email).exists()
    assert not Credential.objects.exists()

    claims.approve_claim(claim, "manager", "The head office confirmed it", by=make_staff(), now=NOW)
    assert sites_of(limited) == {mine, theirs}


def test_an_address_that_another_site_uses_tells_a_limited_manager_nothing(company, head, limited, mine, theirs):
    desk, night = ({"channel": "email", "address": f"{name}@example.com", "now": NOW} for name in ("desk", "night"))
    hidden = [add_contact(company, [theirs], name="Hidden", **each, by=head) for each in (desk, night)]
    own = add_contact(company, [mine], name="Desk", **desk, by=limited)
    assert add_contact(company, [mine], name="Again", **desk, by=head) == own
    assert change_contact(hidden[0], [theirs], name="Renamed", **desk, by=head).name == "Renamed"
    change_contact(own, [mine], name="Night", **night, by=limited)
    assert [(each.name, each.address) for each in mine.contacts.all()] == [("Night", "night@example.com")]
    assert set(theirs.contacts.all()) == set(hidden)
    assert not mine.audit_entries.filter(after__icontains="Hidden").exists()


def test_a_company_keeps_one_manager_of_the_whole_of_it(head, limited, mine):
    with pytest.raises(Refused, match="only manager of the whole of"):
        accounts.change_role(head.memberships.get(), "manager", sites=[mine], by=head, now=NOW)
    accounts.revoke_access(limited.memberships.get(), by=limited, now=NOW)
    assert list(Membership.objects.values_list("user", "limited")) == [(head.pk, False)]


def test_someone_whose_only_site_has_gone_sees_nothing(limited, mine):
    accounts.change_site(mine, company=CompanyFactory(), by=make_staff(), now=NOW)
    assert sites_of(limited) == set()


def test_letters_reach_only_the_managers_of_their_site(company, head, limited, mine, theirs):
    tell_site(mine, "About the north", "", now=NOW)
    tell_site(theirs, "About the south", "", now=NOW)
    tell_company(company.pk, "About all", "", now=NOW)

    def heard(user):
        return [letter.subject for letter in letters_to(user.email) if "About" in letter.subject]

    assert (heard(limited), len(heard(head))) == (["About the north"], 3)
    assert audiences(company.pk, [mine.pk, theirs.pk]) == {
        frozenset([mine.pk, theirs.pk]): [head.email],
        frozenset([mine.pk]): [limited.email],
    }
