from dataclasses import replace
from datetime import date

import pytest
from django.urls import reverse

from enrollment.agreements.actions import contacts as actions
from enrollment.agreements.queries import companies_yet_to_confirm
from enrollment.agreements.tasks import ask_to_confirm_contacts
from enrollment.customers.models import AuditEntry, Contact
from enrollment.customers.overview import customer_todos
from enrollment.tariff.editions import EDITIONS, OK_2022
from enrollment.tariff.refusal import Refused
from tests.factories import AgreementFactory, SiteFactory, at, make_contact, make_customer
from tests.letters import letters_to

NOW = at("2026-07-01 09:00")
TEXT = {"name": "Duty phone", "channel": "text", "address": "(405) 555-0142", "consent": True}


@pytest.fixture
def add(site, manager):
    def added(sites=(site,), now=NOW, **answers):
        return actions.add_contact(site.company, sites, **TEXT | answers, by=manager, now=now)

    return added


@pytest.mark.parametrize(
    "typed", ["405-555-0142", "(405) 555 0142", "1.405.555.0142", " +14055550142 ", "４０５５５５０１４２"]
)
def test_a_number_is_kept_in_e164_however_it_is_typed(add, typed):
    assert add(address=typed).address == "+14055550142"


@pytest.mark.parametrize(
    ("answers", "field", "cause"),
    [
        ({"address": "555-0142"}, "address", "area code"),
        ({"address": "005-555-0142"}, "address", "area code"),
        ({"address": "9" * 250}, "address", "area code"),
        ({"address": "405-555-0142 x12"}, "address", "extension"),
        ({"address": "405-555-HELP"}, "address", "digits only"),
        ({"address": "900-555-0142"}, "address", "premium"),
        ({"address": "ops@example.com"}, "address", "phone number"),
        ({"consent": False}, "consent", "agreement"),
        ({"channel": "voice", "consent": False}, "consent", "agreement"),
        ({"channel": "email"}, "address", "e-mail address"),
        ({"channel": "email", "address": "a@example.com\nBcc: b@example.com"}, "address", "one e-mail"),
        ({"channel": "pigeon"}, "channel", "Choose"),
        ({"name": " "}, "name", "required"),
        ({"name": "a\0b"}, "name", "Null"),
        ({"sites": []}, "sites", "at least one"),
    ],
)
def test_a_bad_contact_is_refused_with_its_cause(add, answers, field, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        add(**answers)
    assert refusal.value.field == field
    assert not Contact.objects.exists()


def test_consent_is_recorded_with_who_gave_it_and_its_wording(add, manager, site):
    contact = add()
    assert (contact.consented_at, contact.consented_by) == (NOW, manager)
    assert site.audit_entries.get().after["Consent"] == actions.CONSENT


def test_a_new_number_needs_new_consent_but_a_new_name_does_not(add, manager, site):
    contact, later = add(), at("2026-08-01 09:00")
    renamed = actions.change_contact(contact, [site], **TEXT | {"name": "Night shift"}, by=manager, now=later)
    assert renamed.consented_at == NOW
    moved = actions.change_contact(contact, [site], **TEXT | {"address": "4055550143"}, by=manager, now=later)
    assert moved.consented_at == later
    entry = site.audit_entries.first()
    assert ("0142" in entry.before["Contact"], "0143" in entry.after["Contact"]) == (True, True)


def test_adding_one_address_again_shares_it_instead_of_doubling_it(add, site):
    second = SiteFactory(company=site.company)
    assert add() == add() == add(sites=[second])
    assert set(Contact.objects.get().sites.all()) == {site, second}
    assert site.audit_entries.count() == 1


def test_a_contact_cannot_be_changed_into_a_copy_of_another(add, site, manager):
    add()
    with pytest.raises(Refused, match="already a contact"):
        actions.change_contact(add(address="4055550143"), [site], **TEXT, by=manager, now=NOW)


def test_a_contact_never_serves_another_companys_site(add, manager):
    with pytest.raises(Refused, match="its own company"):
        add(sites=[SiteFactory()])
    with pytest.raises(Refused, match="its own company"):
        actions.share_contact(add(), SiteFactory(), by=manager, now=NOW)


@pytest.mark.parametrize(
    "agreement", [{}, {"status": "submitted"}, {"program_year__year": 2027}, {"ends": date(2026, 7, 2)}]
)
def test_an_enrolled_site_keeps_its_last_contact_by_every_route(add, site, manager, agreement):
    AgreementFactory(site=site, **agreement)
    spare = SiteFactory(company=site.company)
    contact = add(sites=[site, spare])
    for attempt in (
        lambda: actions.remove_contact(contact, by=manager, now=NOW),
        lambda: actions.remove_contact(contact, site=site, by=manager, now=NOW),
        lambda: actions.change_contact(contact, [spare], **TEXT, by=manager, now=NOW),
    ):
        with pytest.raises(Refused, match="Plant is in the program"):
            attempt()
    assert contact.sites.count() == 2


@pytest.mark.parametrize(
    "agreement",
    [{"status": "draft"}, {"status": "withdrawn"}, {"program_year__year": 2025}, {"ends": date(2026, 7, 1)}],
)
def test_a_site_out_of_the_program_may_drop_its_last_contact(add, site, manager, agreement):
    AgreementFactory(site=site, **agreement)
    actions.remove_contact(add(), by=manager, now=NOW)
    assert not site.contacts.exists()
    assert Contact.objects.get().removed_at == NOW


def test_a_broken_contact_is_no_stand_in_for_the_last_working_one(add, site, manager, settings):
    settings.NOTICE_STAND_IN = "portal.demo.channels.Inbox"  # A text contact works only where texts can be sent.
    AgreementFactory(site=site)
    broken, working = make_contact(site, broken_at=NOW), add()
    with pytest.raises(Refused, match="no working contact"):
        actions.remove_contact(working, by=manager, now=NOW)
    actions.remove_contact(broken, by=manager, now=NOW)
    assert list(site.contacts.all()) == [working]


def test_removing_a_contact_from_one_site_leaves_it_at_the_others(add, site, manager):
    second = SiteFactory(company=site.company)
    actions.remove_contact(add(sites=[site, second]), site=site, by=manager, now=NOW)
    assert (site.contacts.count(), second.contacts.get().removed_at) == (0, None)


def test_the_channel_limit_counts_kinds_of_channel(add, site, monkeypatch):
    monkeypatch.setitem(EDITIONS, "OK-2022", replace(OK_2022, channel_limit=2))
    AgreementFactory(site=site)
    for number in range(3):
        add(address=f"405555010{number}")
    add(channel="voice")
    with pytest.raises(Refused, match="at most 2 kinds"):
        add(channel="email", address="ops@example.com")
    assert site.contacts.count() == 4


def test_a_broken_contact_is_reported_once_and_mended_by_saving_it(add, site, manager):
    contact = add()
    assert [actions.mark_broken(contact, "It replied STOP.", now=NOW) for _ in range(2)] == [True, False]
    [letter] = letters_to(manager.email)
    assert "It replied STOP." in letter.body
    assert [todo.urgent for todo in customer_todos(manager, NOW)] == [True]
    with pytest.raises(Refused, match="Mend or remove"):
        actions.confirm_contacts(site.company, by=manager, now=NOW)
    assert actions.change_contact(contact, [site], **TEXT, by=manager, now=NOW).broken_at is None
    assert not list(customer_todos(manager, NOW))


def test_a_late_bounce_from_an_old_address_does_not_break_the_new_one(add, site, manager):
    old = add()
    actions.change_contact(old, [site], **TEXT | {"address": "4055550143"}, by=manager, now=NOW)
    assert not actions.mark_broken(old, "No such number.", now=NOW)


def test_contacts_are_due_for_confirming_from_midnight_central_on_january_1(add, site, manager):
    AgreementFactory(site=site)
    add()
    eve, new_year = at("2026-12-31 23:59:59"), at("2027-01-01 00:00")
    assert (list(companies_yet_to_confirm(eve)), list(customer_todos(manager, eve))) == ([], [])
    assert list(companies_yet_to_confirm(new_year)) == [site.company]
    assert "still right" in next(customer_todos(manager, new_year)).text
    for _ in range(2):
        actions.confirm_contacts(site.company, by=manager, now=new_year)
    assert not companies_yet_to_confirm(new_year)
    assert AuditEntry.objects.filter(what="Contacts confirmed").count() == 1


def test_a_silent_company_is_asked_once_in_january_and_once_in_may(add, site, manager, time_machine):
    AgreementFactory(site=site)
    add(now=at("2025-07-01 09:00"))
    asked = []
    for day in ("01-14", "01-15", "01-16", "04-30", "05-01", "09-01"):
        time_machine.move_to(at(f"2026-{day} 09:00"))
        ask_to_confirm_contacts()
        asked.append(len(letters_to(manager.email)))
    assert asked == [0, 1, 1, 1, 2, 2]


@pytest.mark.parametrize(
    "asked", ["/sites/", "https://example.com/", "//example.com/", "/\\example.com", "/a\nb", "home"]
)
def test_the_add_page_returns_only_to_a_path_on_this_site(client, site, manager, asked):
    client.force_login(manager)
    url = reverse("customers:add_contact", args=[site.pk], query={"next": asked})
    expected = asked if asked == "/sites/" else reverse("customers:site_contacts", args=[site.pk])
    assert client.post(url, TEXT | {"sites": [site.pk]}).url == expected


def test_a_read_only_user_sees_contacts_and_cannot_change_them(client, site):
    contact = make_contact(site)
    client.force_login(make_customer(site.company, "reader"))
    page = client.get(reverse("customers:contacts")).text
    assert contact.address in page
    assert "Remove" not in page
    assert client.post(reverse("customers:remove_contact", args=[contact.pk])).status_code == 403


def test_adding_a_contact_for_the_company_returns_to_the_page_that_asked(client, site, manager):
    client.force_login(manager)
    address = reverse("customers:add_company_contact", args=[site.company_id], query={"next": "/check/?sites=1.2"})
    assert client.post(address, TEXT | {"sites": site.pk}).url == "/check/?sites=1.2"


@pytest.mark.parametrize("chosen", ["9" * 30, "x", "0"])
def test_a_site_that_is_not_on_offer_is_refused(client, site, manager, chosen):
    client.force_login(manager)
    reply = client.post(reverse("customers:add_contact", args=[site.pk]), TEXT | {"sites": chosen})
    assert reply.context["form"].errors == {"sites": ["Choose from the sites listed."]}
