"""Who hears that a call is off."""

import pytest

from enrollment.agreements.actions.contacts import add_contact, change_contact, remove_contact
from settlement.events.actions.changes import cancel_event, release_event, void_site
from settlement.events.told import Announcement

OLD, NEW = "control@example.com", "new@example.com"
CALL = "Load reduction event"
WAYS = {
    "Event cancelled": lambda day, event, wall: cancel_event(event, **day.by_staff(wall)),
    "Event ends early": lambda day, event, wall: release_event(event, day.at("18:00"), **day.by_staff(wall)),
    "Event voided": lambda day, event, wall: void_site(
        event.participations.get(), reason="Fault", **day.by_staff(wall)
    ),
}


def correct(site, now):
    details = {"name": "Control room", "channel": "email", "address": NEW}
    change_contact(site.contacts.get(), [site], **details, by=site.manager, now=now)


def replace(site, now):
    old = site.contacts.get()
    add_contact(site.company, [site], name="Day shift", channel="email", address=NEW, by=site.manager, now=now)
    remove_contact(old, by=site.manager, now=now)


def heard_at(day, address):
    return [line for line, mail in zip(day.headlines, day.mails, strict=True) if mail.recipients == [address]]


@pytest.mark.parametrize("change", [correct, replace])
@pytest.mark.parametrize("news", WAYS)
def test_the_address_that_heard_the_call_hears_that_it_is_off_and_so_does_the_new_one(day, change, news):
    site = day.site("email")
    event = day.call(end="20:00")
    day.sweep("09:00")
    change(site, day.move("09:01"))
    WAYS[news](day, event, "09:02")
    day.sweep("09:02", "09:03")
    assert (heard_at(day, OLD), heard_at(day, NEW)) == ([CALL, news], [news])
    to_the_old = next(mail for mail in day.mails[1:] if mail.recipients == [OLD])
    assert "no longer a contact" in to_the_old.body
    assert all(
        b"/n/" not in part.get_payload(decode=True) for part in to_the_old.message.walk() if not part.is_multipart()
    )


@pytest.mark.parametrize("change", [correct, replace])
def test_a_contact_put_right_after_the_cancellation_is_told_of_it(day, change):
    site = day.site("email")
    event = day.call()
    day.sweep("09:00")
    day.mail.refusals[OLD] = "451 4.3.0 Try later"
    cancel_event(event, **day.by_staff("09:02"))
    day.sweep("09:02")
    change(site, day.move("09:03"))
    day.mail.refusals.clear()
    day.sweep("09:03", "09:10", "09:20")
    assert (heard_at(day, OLD), heard_at(day, NEW)) == ([CALL, "Event cancelled"], ["Event cancelled"])


@pytest.mark.parametrize(("trouble", "heard"), [("drop", [CALL, "Event cancelled"]), ("fail", [])])
def test_a_try_of_unknown_outcome_may_have_been_heard_and_a_refused_one_was_not(day, trouble, heard):
    site = day.site("email")
    event = day.call()
    day.mail.trouble = lambda: trouble
    day.sweep("09:00")
    day.mail.trouble = lambda: None
    replace(site, day.move("09:01"))
    cancel_event(event, **day.by_staff("09:02"))
    day.sweep("09:02", "09:10")
    assert heard_at(day, OLD) == heard


def test_a_former_contact_hears_it_by_text_and_voice_but_cannot_answer_for_the_site(day, client):
    site = day.site("email", "text", "voice")
    event = day.call()
    day.sweep("09:00")
    for contact in site.contacts.exclude(channel="email"):
        remove_contact(contact, by=site.manager, now=day.move("09:01"))
    cancel_event(event, **day.by_staff("09:02"))
    day.sweep("09:02")
    assert day.texts[1].words == "Demo Electric: CANCELLED. No need to cut load at Cold Storage, Jul 14 2-6PM CDT."
    assert day.calls[1].words.endswith("is cancelled. You need not cut any load.")
    day.calls[1].press(client, "1")
    assert not Announcement.objects.exclude(acknowledged_at=None).exists()
