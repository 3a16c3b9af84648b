import html
import json
import re

import pytest
from django.test import Client
from django.urls import reverse

from enrollment.agreements.actions.contacts import add_contact, change_contact
from enrollment.agreements.models import Agreement
from enrollment.core import clock
from enrollment.core.letters import write_letter
from enrollment.core.models import Letter
from enrollment.customers.actions.accounts import create_user, grant_access, rename_user
from enrollment.customers.actions.invitations import invite
from enrollment.customers.actions.staff import set_active
from enrollment.customers.models import AuditEntry, Contact, Site, User
from enrollment.tariff.refusal import Refused
from settlement.notices.actions.breaking import stop_number
from settlement.notices.actions.on_call import go_on_call
from settlement.notices.actions.testing import send_test
from settlement.notices.models import Notice
from tests.authenticator import add_second_factor
from tests.enrollment.jobs.conftest import big as big
from tests.enrollment.jobs.support import outcome
from tests.factories import PASSWORD, AgreementFactory, SiteFactory, make_contact, make_customer, make_staff
from tests.letters import letters_to
from tests.persons import EMAIL, NAME, PHONE, choose, erase, preview, traces


@pytest.fixture
def admin(db, client):
    client.force_login(user := make_staff())
    return user


@pytest.fixture
def site(admin):
    """Enrolled, with a manager and a contact who are someone else."""
    site = AgreementFactory(program_year__year=clock.now().year + 1).site
    make_customer(site.company), make_contact(site)
    return site


def contact_of(site, by, name=NAME, channel="text", address=PHONE):
    details = {"name": name, "channel": channel, "address": address, "consent": True}
    return add_contact(site.company, [site], **details, by=by, now=clock.now())


@pytest.fixture
def zoe(site, admin):
    """A manager and a contact, who has changed her name and her number."""
    now = clock.now()
    user = create_user(EMAIL, name="Zoë Quillfeather-Ames", password=PASSWORD)
    grant_access(user, site.company, "manager", by=admin, now=now)
    rename_user(user, NAME, now=now)
    contact_of(site, user, channel="email", address=EMAIL)
    text = contact_of(site, user, address="+14055550164")
    change_contact(text, [site], name=NAME, channel="text", address=PHONE, consent=True, by=user, now=now)
    send_test(Contact.objects.get(pk=text.pk), by=user, now=now)
    invite(site.company, "colleague@example.com", "reader", by=user, now=now)
    Site.objects.update(email_on_file=EMAIL)
    return User.objects.get(pk=user.pk)


def test_nothing_is_left_of_someone_who_is_in_no_book_or_proof(client, zoe, site, admin):
    browser = Client()
    browser.post(reverse("account_login"), {"login": EMAIL, "password": PASSWORD})
    add_second_factor(zoe)
    Client().post(reverse("account_login"), {"login": EMAIL, "password": PASSWORD})  # Asked for a code.
    choose(client, zoe, "export")
    before, entries = traces(), AuditEntry.objects.count()
    assert before >= {"sessions", "customers_auditentry.after", "core_letter.body", "notices_notice.address"}
    assert "The contact Zoë Quillfeather (Text: (405) 555-0163)" in preview(client, zoe).text
    assert (traces(), AuditEntry.objects.count()) == (before, entries)

    assert "Their data is erased" in erase(client, zoe, reason=f"{NAME} asked from {EMAIL}").text
    assert traces() == set()
    logged = AuditEntry.objects.get(what="Personal data erased")
    assert (logged.by, logged.reason) == (
        admin,
        f"Erased person {logged.pk} asked from erased-{logged.pk}@erased.invalid",
    )
    assert AuditEntry.objects.filter(by=zoe, what="Contact added").count() == 2
    assert browser.get(reverse("customers:account")).status_code == 302
    assert [str(each) for each in site.contacts.all()] == ["Control room (E-mail: control@example.com)"]
    assert Site.objects.get().email_on_file == ""
    assert not Notice.objects.exclude(due_at=None).exists()
    manager = site.company.memberships.get().user
    assert "One of your contacts was removed" in [each.subject for each in letters_to(manager.email)]
    assert not letters_to(EMAIL)


def test_an_erased_account_stays_shut_and_its_address_is_free(client, zoe, admin):
    erase(client, zoe)
    zoe.refresh_from_db()
    with pytest.raises(Refused, match="was erased"):
        set_active(zoe, True, "A mistake", by=admin, now=clock.now())
    write_letter([zoe.email], "News", "News", now=clock.now())
    assert not letters_to(zoe.email)
    assert zoe.email not in client.get(reverse("customers:users")).text
    assert create_user(EMAIL, name=NAME, password=PASSWORD) != zoe


def test_the_download_has_their_data_but_no_secret_and_no_colleague_s_address(client, zoe, admin):
    Client().post(reverse("account_reset_password"), {"email": EMAIL})
    link = re.search(r"/accounts/password/reset/key/\S+", Letter.objects.filter(to=EMAIL).last().body or "")
    assert link
    reply = choose(client, add_second_factor(zoe), "export")
    data = json.loads(reply.content)
    assert "attachment" in reply["Content-Disposition"]
    assert (data["account"]["name"], data["addresses"]) == (NAME, [PHONE, "+14055550164", EMAIL])
    assert {each["address"] for each in data["contacts"]} == {EMAIL, PHONE}
    assert "Name changed" in [each["what"] for each in data["records"]["Audit log entries"]]
    assert len(data["records"]["Second factors"]) == 1
    for secret in (zoe.password, link[0], zoe.authenticator_set.get().data["secret"], "colleague@example.com"):
        assert secret not in reply.text
    assert AuditEntry.objects.get(what="Personal data exported").by == admin


def test_someone_who_is_only_a_contact_is_found_by_number_and_erased_in_each_company(client, site, admin):
    first = contact_of(site, admin)
    contact_of(site, admin, channel="email", address=EMAIL)
    contact_of(SiteFactory(), admin, channel="voice")
    link = reverse("privacy:contact", args=[first.pk])
    assert link in client.get(reverse("privacy:search"), {"q": "(405) 555-0163"}).text
    assert (
        "/staff/personal-data/contacts/"
        in client.get(reverse("customers:company_contacts", args=[site.company_id])).text
    )
    erase(client, first)
    assert traces() == set()


def test_a_namesake_and_a_colleague_on_the_same_phone_keep_what_is_theirs(client, zoe, site, admin):
    namesake = contact_of(SiteFactory(), admin, channel="email", address="another@example.com")
    desk = contact_of(site, admin, name="Front desk", channel="voice")
    shown = html.unescape(preview(client, zoe).text)
    assert f"{PHONE}, wherever it is written" in shown
    assert f"“{NAME}”, where nothing else shows" in shown
    erase(client, zoe)
    logged = [each.after["Contact"] for each in AuditEntry.objects.filter(what="Contact added").order_by("pk")]
    assert [each.startswith("Erased person") for each in logged[:2]] == [True, True]
    assert logged[2:] == [str(namesake), str(desk)]
    assert set(Contact.objects.live()) >= {namesake, desk}


def test_a_name_of_one_word_is_not_taken_out_of_other_words(client, site, admin):
    may = contact_of(site, admin, name="May", channel="voice")
    AuditEntry.objects.update(reason="From May 4 (Monday)")
    erase(client, may)
    logged = AuditEntry.objects.get(what="Contact added")
    assert re.fullmatch(r"Erased person \d+ \(Voice call: \[erased number\]\)", logged.after["Contact"])
    assert logged.reason == "From May 4 (Monday)"


def test_a_number_that_replied_stop_is_still_never_sent_a_text(client, site, admin):
    contact = contact_of(site, admin)
    stop_number(PHONE, now=clock.now())
    erase(client, contact)
    assert traces() == {"customers_contact.address"}
    assert contact_of(site, admin, name="New Owner").broken_at


def test_staff_go_off_call_and_leave_no_number(client, admin, settings):
    user = create_user(EMAIL, name=NAME, password=PASSWORD, roles=["dispatch"])
    for number in ("+14055550164", PHONE):
        go_on_call(number, by=user, now=clock.now())
    assert "notices_oncall.number" in traces()
    erase(client, user)
    assert traces() == set()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda zoe: Contact.objects.exclude(name=NAME).update(broken_at=clock.now()), "would have no working contact"),
        (lambda zoe: User.objects.filter(name="Test Customer").update(is_active=False), "would have no manager"),
        (lambda zoe: Agreement.objects.update(signed_by=zoe, status="submitted"), "Decide it first"),
        (lambda zoe: Contact.objects.filter(channel="text").update(address="+14055550199"), "have changed since"),
    ],
)
def test_what_comes_up_after_the_preview_stops_the_erasure(client, zoe, spoil, words):
    shown = preview(client, zoe)
    spoil(zoe)
    assert words in erase(client, zoe, shown=shown).text
    assert User.objects.filter(email=EMAIL, is_active=True).exists()
    assert Contact.objects.live().filter(name=NAME).count() == 2


def test_an_administrator_cannot_erase_themselves(client, admin):
    shown = preview(client, admin).text
    assert ("You cannot erase yourself" in shown, "Erase this person" in shown) == (True, False)


def test_in_a_large_portal_the_worker_does_it_and_keeps_no_copy(client, zoe, big, tmp_path):
    download = outcome(client, choose(client, zoe, "export"))
    assert "Download" in download.text
    shown = outcome(client, preview(client, zoe))
    assert len([each for each in tmp_path.rglob("*.reply*") if "Quillfeather" in each.read_text()]) == 2
    assert "Their data is erased" in outcome(client, erase(client, zoe, shown=shown, follow=False)).text
    assert (traces(), list(tmp_path.rglob("*.reply*"))) == (set(), [])
