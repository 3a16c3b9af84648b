"""A provider has a bad day, or an address really is dead. What arrives is counted at the receiving end."""

from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from enrollment.agreements.actions.contacts import add_contact, change_contact, mark_broken, remove_contact
from enrollment.core.models import Letter
from enrollment.customers.models import Contact
from settlement.events.models import Participation
from settlement.events.told import Announcement
from settlement.notices.models import Notice
from tests.factories import make_contact
from tests.providers.twilio import call_back

UNKNOWN = "550 5.1.1 User unknown"
INBOUND = "https://portal.example.com/twilio/inbound/"


def broken():
    return sorted(Contact.objects.broken().values_list("address", flat=True))


def mailed(day):
    return sorted(mail.recipients[0].removesuffix("@example.com") for mail in day.mails)


def refuse(day, reply, *numbers):
    day.mail.refusals = {f"site{number}@example.com": reply for number in numbers}


@pytest.mark.parametrize(
    "reply",
    ["550 Daily sending quota exceeded", "550 5.7.1 Relaying denied", "550 SPF check failed", "550 No", UNKNOWN],
)
def test_a_relay_that_refuses_everyone_for_minutes_loses_no_notice_and_breaks_no_contact(day, reply):
    day.sites(3, "email")
    day.call()
    day.mail.refuse_all = reply
    day.sweep("09:00", "09:01", "09:02", "09:03")
    day.mail.refuse_all = None
    day.sweep("09:04", "09:05")
    assert (mailed(day), broken()) == (["site1", "site2", "site3"], [])
    assert not Letter.objects.exists()


def test_a_relay_that_takes_some_and_then_calls_the_rest_unknown_is_not_believed(day):
    day.sites(7, "email")
    day.call()
    refuse(day, UNKNOWN, 5, 6, 7)
    day.sweep("09:00", "09:01", "09:02", "09:05")
    assert broken() == []
    refuse(day, UNKNOWN)
    day.sweep("09:10")
    assert len(mailed(day)) == 7


def test_the_last_to_be_retried_after_an_outage_is_not_blamed_for_it(day):
    day.sites(7, "email")
    day.call()
    Announcement.objects.update(nudge_at=None)
    refuse(day, UNKNOWN, 5, 6, 7)
    day.sweep("09:00", "09:01")
    refuse(day, UNKNOWN)
    Notice.objects.filter(address="site7@example.com").update(due_at=day.at("09:29"))  # As behind a long queue.
    day.sweep("09:02", "09:28", "09:29")
    assert (len(mailed(day)), broken()) == (7, [])


@pytest.mark.parametrize(("unknown", "marked"), [([0, 5, 11], 3), ([4, 5, 6], 0)])
def test_numbers_reported_unknown_are_dead_if_they_lie_apart_and_an_outage_if_in_a_run(day, client, unknown, marked):
    day.sites(12, "text")
    day.call()
    day.sweep("09:00")
    day.move("09:00:30")
    for position in unknown:
        day.texts[position].report(client, "undelivered", ErrorCode="30005")
    day.sweep("09:02", "09:03")
    assert (len(broken()), len(day.texts)) == (marked, 15 - marked)


def test_an_outage_that_strikes_only_the_last_message_still_loses_nothing(day):
    day.sites(2, "email")
    day.call()
    refuse(day, UNKNOWN, 2)
    day.sweep("09:00", "09:01", "09:02")
    refuse(day, UNKNOWN)
    day.sweep("09:05")
    assert (mailed(day), broken()) == (["site1", "site2"], [])


@pytest.mark.parametrize("dead", [[1], [7], [1, 2], [1, 3, 7]])
def test_dead_mailboxes_among_working_ones_are_marked(day, dead):
    day.sites(7, "email")
    day.call()
    refuse(day, UNKNOWN, *dead)
    day.sweep("09:00", "09:01", "09:02", "09:03")
    assert broken() == [f"site{number}@example.com" for number in dead]
    assert len(mailed(day)) == 7 - len(dead)


@pytest.mark.parametrize("reply", ["550 5.7.1 Blocked", "550 No", "552 5.2.2 Mailbox full"])
def test_no_other_refusal_counts_against_an_address(day, reply):
    day.sites(3, "email")
    day.call()
    refuse(day, reply, 1)
    day.sweep("09:00", "09:01", "09:02", "09:05")
    assert (mailed(day), broken()) == (["site2", "site3"], [])


@pytest.mark.parametrize(
    ("code", "refused", "marked"), [(30005, 1, 1), (30005, 4, 0), (30006, 4, 0), (30034, 1, 0), (30007, 1, 0)]
)
def test_a_carrier_is_believed_only_of_a_number_that_stands_out(day, client, code, refused, marked):
    day.sites(4, "text")
    day.call()
    day.sweep("09:00")
    for text in day.texts[:refused]:
        text.report(client, "undelivered", ErrorCode=str(code))
        day.sweep("09:00")
    day.sweep("09:01", "09:02")
    assert (len(broken()), len(day.texts)) == (marked, 4 + refused - marked)


def test_a_broken_contact_is_tried_for_a_new_event_and_a_success_mends_it(day):
    for site in day.sites(2, "email"):
        mark_broken(site.contacts.get(), "It bounced.", now=day.at("08:00"))
    refuse(day, UNKNOWN, 2)
    day.call()
    day.sweep("09:00", "09:01", "09:05", "09:15")
    assert (broken(), day.mail.refused) == (["site2@example.com"], ["site2@example.com"])
    assert day.mails[0].recipients == ["site1@example.com"]


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_number_that_was_taken_and_then_failed_is_mended_only_once_a_text_stays_out(day, client, comes_back):
    site, _ = day.sites(2, "text")
    day.call()
    day.sweep("09:00")
    day.texts[0].report(client, "undelivered", ErrorCode="30005")
    day.sweep("09:01", "2026-07-16 08:59")
    day.call("2026-07-16 09:00", "2026-07-16 14:00", "2026-07-16 18:00")
    day.sweep("2026-07-16 09:00")
    assert len(day.texts) == 4
    if comes_back:
        day.texts[2].report(client, "undelivered", ErrorCode="30005")
    day.sweep("2026-07-16 09:01", "2026-07-16 09:05")
    assert bool(broken()) == comes_back
    assert Letter.objects.filter(to=site.manager.email, subject__contains="stopped working").count() == 1


def test_only_the_numbers_owner_lifts_a_stop(day, client):
    (site,) = day.sites(1, "text", "email")
    contact, number = site.contacts.get(channel="text"), "+14055551001"
    mark_broken(contact, "The phone was off.", now=day.at("08:00"))
    call_back(client, INBOUND, {"From": number, "Body": "STOP"})
    details = {"name": "Night shift", "channel": "text", "address": number, "consent": True}
    acting = {"by": site.manager, "now": day.at("09:00")}
    change_contact(contact, [site], **details, **acting)
    remove_contact(contact, **acting)
    add_contact(site.company, [site], **details, **acting)
    day.call()
    day.sweep("09:00")
    client.force_login(day.staff)
    client.post(reverse("notices:retry"))
    day.sweep("09:01")
    assert (broken(), day.texts) == ([number], [])
    call_back(client, INBOUND, {"From": number, "Body": "START"})
    day.sweep("09:02")
    assert (broken(), len(day.texts)) == ([], 1)


def test_staff_retry_everything_that_failed_in_one_step(day, client):
    day.sites(3, "email")
    day.call()
    day.mail.refusals = {"site1@example.com": UNKNOWN, "site2@example.com": "550 5.7.1 Blocked"}
    day.sweep("09:00", "09:01", "09:02")
    day.mail.refusals = {}
    day.sweep("09:02")
    assert (mailed(day), broken()) == (["site3"], ["site1@example.com"])
    client.force_login(day.staff)
    assert "Retry everything that failed (2)" in client.get(reverse("notices:sender")).text
    client.post(reverse("notices:retry"))
    day.sweep("09:02")
    assert (mailed(day), broken()) == (["site1", "site2", "site3"], [])
    day.sweep("10:01")
    assert not Participation.objects.held().exists()


def test_the_upgrade_mends_contacts_that_release_1_blamed_for_the_relay(day):
    site = day.site()
    reasons = {
        "quota@example.com": "The mail server refused the address: 550 Daily sending quota exceeded",
        "vague@example.com": "The mail server refused the address: 550 Rejected",
        "dead@example.com": f"The mail server refused the address: {UNKNOWN}",
        "gone@example.com": "The e-mail bounced: 5.1.1 550 No such user",
    }
    for address, reason in reasons.items():
        make_contact(site, address=address, broken_at=day.at("08:00"), broken_reason=reason)
    import_module("settlement.notices.migrations.0003_mend_wrongly_broken_contacts").mend(apps, None)
    assert broken() == ["dead@example.com", "gone@example.com"]
    assert site.audit_entries.filter(what="Contact works again").count() == 2
