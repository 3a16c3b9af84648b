"""One person fills it in, and another signs."""

from datetime import timedelta

import pytest
from django.test import Client

from enrollment.agreements.actions import applying
from enrollment.agreements.models import Agreement
from enrollment.customers.actions.invitations import invite
from enrollment.customers.models import Membership, User
from settlement.enrolling.models import SignatureRequest
from tests.enrollment.agreements.applicants import OPEN, Applicant
from tests.factories import PASSWORD, make_customer, make_staff
from tests.letters import letters_to, link_sent_to
from tests.settlement.enrolling.pages import as_user, signature, url, words

CHOICES = {"scl_kw": "300 kW", "notice_minutes": 60, "hour_limit": 80}
BOSS = "boss@example.com"


def send(user, *sites, to=BOSS, choices=None, **answers):
    address = url("send", sites=".".join(str(site.pk) for site in sites), **choices or {})
    return as_user(user).post(address, {"email": to, **answers}, follow=True)


def reader_of(applicant):
    return make_customer(applicant.site.company, Membership.Role.READER)


@pytest.fixture
def applicant():
    return Applicant()


@pytest.fixture
def link(applicant):
    applicant.draft(300)
    send(applicant.user, applicant.site)
    return link_sent_to(BOSS)


def test_a_read_only_member_fills_it_in_and_a_manager_signs_one_page(last_summer):
    applicant = Applicant(contact=False)
    reader, site, manager = reader_of(applicant), applicant.site, as_user(applicant.user)
    assert url("enroll", site.pk) in as_user(reader).get(site.get_absolute_url()).text
    assert url("send") in as_user(reader).get(url("enroll", site.pk)).text
    send(reader, site, to=applicant.user.email, choices=CHOICES, note="<b>Agreed</b> on Monday", contact=reader.email)
    assert not Agreement.objects.exists() and not site.contacts.exists()
    link = link_sent_to(applicant.user.email)
    assert link in manager.get("/").text and as_user(reader).get(link).status_code == 403
    page = manager.get(link)
    for said in ("<b>Agreed</b> on Monday", "$10,137.00", "−$2,320 at the worst", f"We will warn {reader.email}"):
        assert said in words(page)
    assert "Application received" in manager.post(link, signature(page), follow=True).text
    signed = Agreement.objects.get()
    assert (signed.status, signed.scl_kw, signed.signed_by) == ("submitted", 300, applicant.user)
    assert site.contacts.get().address == reader.email
    assert signed.reference in letters_to(reader.email)[-1].body and link not in manager.get("/").text


def test_someone_with_no_account_signs_for_several_sites_once_and_gains_no_access(applicant):
    other, boss = Applicant(company=applicant.site.company), Client()
    applicant.draft(300), other.draft(400)
    send(applicant.user, applicant.site, other.site)
    link = link_sent_to(BOSS)
    answers = signature(boss.get(link))
    assert "Type your name" in boss.post(link, answers | {"signer": ""}).text
    for _ in range(2):
        assert "Signed, thank you" in boss.post(link, answers, follow=True).text
    signer = User.objects.get(email=BOSS)
    assert list(Agreement.objects.values_list("status", "signed_by")) == [("submitted", signer.pk)] * 2
    assert not signer.has_usable_password() and not signer.company_ids and boss.get("/sites/").status_code == 302
    assert len(letters_to(BOSS)) == 2
    assert applying.accept(Agreement.objects.first(), by=make_staff(), now=OPEN).executed_copy

    invite(applicant.site.company, BOSS, "reader", by=applicant.user, now=OPEN)
    boss.post(link_sent_to(BOSS), {"name": "Pat", "password": PASSWORD})
    assert applicant.site.name in boss.get("/sites/").text and User.objects.get(pk=signer.pk).check_password(PASSWORD)


def test_a_read_only_member_cannot_lend_the_right_to_sign_but_a_manager_can_send_it_on(applicant):
    page = send(reader_of(applicant), applicant.site, choices=CHOICES)
    assert "we have asked your managers to send it on" in page.text and not letters_to(BOSS)
    manager = as_user(applicant.user)
    onward = manager.get(link_sent_to(applicant.user.email)).context["send_link"]
    manager.post(onward, {"email": manager.get(onward).context["form"].initial["email"]})
    boss, link = Client(), link_sent_to(BOSS)
    boss.post(link, signature(boss.get(link)))
    assert Agreement.objects.values_list("scl_kw", "hour_limit", "signed_by__email").get() == (300, 80, BOSS)


def test_with_no_manager_the_program_staff_are_asked(applicant):
    staff, reader = make_staff(), reader_of(applicant)
    applicant.user.memberships.all().delete()
    send(reader, applicant.site, choices=CHOICES)
    assert BOSS in letters_to(staff.email)[-1].body and not letters_to(BOSS)


@pytest.mark.parametrize("how", ["changed", "withdrawn", "taken back", "sent again", "sender demoted", "a month on"])
def test_a_link_ends_with_what_it_stood_for(applicant, link, time_machine, how):
    answers = signature(Client().get(link))
    {
        "changed": lambda: applicant.draft(400),
        "withdrawn": lambda: applying.withdraw(Agreement.objects.get(), by=applicant.user, now=OPEN),
        "taken back": lambda: as_user(applicant.user).post(url("take_back", applicant.site.pk)),
        "sent again": lambda: send(applicant.user, applicant.site, to="other@example.com"),
        "sender demoted": lambda: applicant.user.memberships.update(role="reader"),
        "a month on": lambda: time_machine.shift(timedelta(days=30)),
    }[how]()
    assert Client().post(link, answers).status_code == 404
    assert not Agreement.objects.signed().exists() and not User.objects.filter(email=BOSS).exists()


def test_a_link_signs_only_the_prices_that_it_showed(applicant, link):
    answers = signature(Client().get(link))
    applicant.year.subscription_per_kw = 5
    applicant.year.save()
    assert "terms have changed" in Client().post(link, answers).text
    assert not Agreement.objects.signed().exists() and not User.objects.filter(email=BOSS).exists()


def test_a_link_never_signs_as_an_account_that_has_a_password(applicant):
    signer = reader_of(applicant)
    send(applicant.user, applicant.site, to=signer.email, choices=CHOICES)
    link = link_sent_to(signer.email)
    answers = signature(as_user(signer).get(link))
    assert Client().post(link, answers).url.startswith("/accounts/login/")
    assert as_user(applicant.user).post(link, answers).status_code == 403
    as_user(signer).post(link, answers)
    assert Agreement.objects.get().signed_by == signer


def test_what_cannot_be_sent_leaves_the_managers_request_standing(applicant, link):
    reader, site = reader_of(applicant), applicant.site
    assert "Only a manager can change that" in send(reader, site, to=applicant.user.email, choices=CHOICES).text
    assert "Only a manager can change that" in as_user(reader).post(url("take_back", site.pk), follow=True).text
    assert "someone else" in send(applicant.user, site, to=make_staff().email).text
    assert "at most 1,500 kW" in send(applicant.user, site, choices=CHOICES | {"scl_kw": "2 MW"}).text
    assert site.name not in send(Applicant().user, site, choices=CHOICES).text
    assert SignatureRequest.objects.get().email == BOSS and Client().get(link).status_code == 200
