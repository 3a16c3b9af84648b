import re
from datetime import timedelta

import pytest
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.models import Letter
from enrollment.customers.actions import claims
from enrollment.customers.actions.accounts import create_user
from enrollment.customers.models import Claim, Site
from enrollment.tariff.refusal import Refused
from tests.factories import SiteFactory
from tests.letters import code_sent_to, letters_to

ON_FILE = "bills@example.com"


@pytest.fixture
def now():
    return clock.now() - timedelta(minutes=5)


def newcomer(number=0):
    return create_user(f"new{number}@example.com", name="Newcomer", password=None)


@pytest.fixture
def user(db):
    return newcomer()


@pytest.fixture
def claim(site, user, now):
    return claims.start_claim("1234567 8", by=user, now=now)


def test_an_account_number_alone_gives_nothing_and_the_code_gives_the_company(claim, user, manager, now):
    assert not user.memberships.exists()
    assert not letters_to(user.email)
    code = code_sent_to(ON_FILE)
    assert code not in repr([list(model.objects.values()) for model in (Claim, Letter)])
    claims.enter_code(claim, f"{code[:4]} {code[4:]}", now=now)
    assert user.memberships.get().role == "manager"
    assert user.email in letters_to(manager.email)[0].body
    with pytest.raises(Refused, match="already been granted"):
        claims.enter_code(claim, code, now=now)


def test_no_page_tells_whether_an_account_exists(client, site, user):
    SiteFactory(account_number="NO-MAIL")
    client.force_login(user)

    def journey(number):
        url = client.post(reverse("customers:claim"), {"account_number": number}).url
        pages = [client.get(url), *(client.post(url, {"code": "0"}) for _ in range(6))]
        pages.append(client.post(f"{url}ask/", {"note": "It is me."}, follow=True))
        return [re.sub(rf'{url}|{number}|value="\w{{64}}"', "", page.text) for page in pages]

    assert journey("1234567-8") == journey("NO-MAIL") == journey("UNKNOWN")


def test_five_wrong_tries_spend_the_code(claim, now):
    for left in range(4, -1, -1):
        with pytest.raises(Refused, match=f"Tries left: {left}"):
            claims.enter_code(claim, "wrong", now=now)
    with pytest.raises(Refused, match="no longer works"):
        claims.enter_code(claim, code_sent_to(ON_FILE), now=now)


def test_a_code_lasts_an_hour(claim, now):
    code, end = code_sent_to(ON_FILE), now + timedelta(hours=1)
    with pytest.raises(Refused, match="no longer works"):
        claims.enter_code(claim, code, now=end)
    assert claims.enter_code(claim, code, now=end - timedelta(seconds=1)).status == "granted"


def test_a_code_is_good_only_for_the_user_who_asked(claim, now):
    code = code_sent_to(ON_FILE)
    with pytest.raises(Refused, match="not the code"):
        claims.enter_code(claims.start_claim("1234567-8", by=newcomer(1), now=now), code, now=now)


def test_a_code_dies_when_the_address_on_file_changes(claim, now):
    Site.objects.update(email_on_file="right@example.com")
    with pytest.raises(Refused, match="not the code"):
        claims.enter_code(claim, code_sent_to(ON_FILE), now=now)


@pytest.mark.parametrize("other_address", ["head.office@example.com", ""])
def test_one_sites_mailbox_does_not_open_a_company_with_other_addresses(
    claim, company, user, staff, now, other_address
):
    SiteFactory(company=company, email_on_file=other_address)
    entered = claims.enter_code(claim, code_sent_to(ON_FILE), now=now)
    assert (entered.status, entered.code_confirmed, user.memberships.count()) == ("waiting", True, 0)
    assert len(letters_to(staff.email)) == 1
    claims.approve_claim(claim, "reader", "Called the head office.", by=staff, now=now)
    assert user.memberships.get().role == "reader"


def test_a_double_click_sends_one_code_and_asking_later_replaces_it(claim, user, now):
    again = claims.start_claim("1234567 8", by=user, now=now + timedelta(seconds=1))
    assert (again, len(letters_to(ON_FILE))) == (claim, 1)
    old = code_sent_to(ON_FILE)
    claims.start_claim("1234567 8", by=user, now=now + timedelta(minutes=2))
    with pytest.raises(Refused, match="not the code"):
        claims.enter_code(claim, old, now=now)
    assert claims.enter_code(claim, code_sent_to(ON_FILE), now=now).status == "granted"


def test_a_user_gets_five_claims_an_hour(user, now):
    for number in range(5):
        claims.start_claim(str(number), by=user, now=now)
    with pytest.raises(Refused, match="Too many account claims"):
        claims.start_claim("6", by=user, now=now)


def test_many_users_cannot_flood_one_mailbox_or_learn_from_the_limit(site, now):
    made = [claims.start_claim(site.account_number, by=newcomer(number), now=now) for number in range(12)]
    assert (len(letters_to(ON_FILE)), {claim.status for claim in made}) == (10, {"open"})


def test_staff_can_approve_an_unknown_number_only_once_it_is_added(user, staff, now):
    claim = claims.start_claim("NEW-1", by=user, now=now)
    with pytest.raises(Refused, match="No site has"):
        claims.approve_claim(claim, "manager", "Checked", by=staff, now=now)
    site = SiteFactory(account_number="NEW-1")
    claims.approve_claim(claim, "manager", "Checked", by=staff, now=now)
    assert user.memberships.get().company == site.company


def test_a_declined_claimant_is_told_without_the_reason_and_the_code_dies(client, claim, user, staff, now):
    claims.decline_claim(claim, "Plant has never heard of them", by=staff, now=now)
    client.force_login(user)
    assert "Plant" not in letters_to(user.email)[0].body + client.get(f"/sites/claim/{claim.pk}/").text
    with pytest.raises(Refused, match="already been declined"):
        claims.enter_code(claim, code_sent_to(ON_FILE), now=now)


def test_another_user_cannot_open_a_claim(client, claim, manager):
    client.force_login(manager)
    assert client.get(reverse("customers:claim_code", args=[claim.pk])).status_code == 404
