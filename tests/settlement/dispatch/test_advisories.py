from datetime import date

import pytest
from django.urls import reverse

from enrollment.agreements.actions.contacts import add_contact, remove_contact
from enrollment.tariff.refusal import Refused
from settlement.events.actions.calling import call_event
from settlement.events.models import Event
from settlement.events.told import Announcement
from settlement.notices.actions.advisories import send_advisory, withdraw_advisory
from settlement.notices.models import Advisory, Notice
from tests.factories import ProgramYearFactory, make_contact
from tests.settlement.events.support import a_call

EVE, DAY = "2026-07-13 15:00", date(2026, 7, 14)
ADVISORY = "Advisory, not notice"


def advise(day, *sites, wall=EVE, **more):
    return send_advisory(DAY, "afternoon", site_ids=[site.pk for site in sites], **more, **day.by_staff(wall))


def test_an_advisory_reaches_each_person_once_says_what_it_is_and_calls_no_event(day, client):
    site = day.site("email", "text", "voice")
    make_contact(site, "voice", "+14055550199", name="Gate house")
    backup = {"name": "Night shift", "channel": "email", "address": "backup@example.com", "backup": True}
    add_contact(site.company, [site], **backup, by=site.manager, now=day.move(EVE))
    client.force_login(day.staff)
    asked = {"state": "OK", "day": DAY, "part": "afternoon", "note": "Heat <b>wave</b>.", "who": "all"}
    assert "3 addresses" in client.post(reverse("events:advise"), asked).text
    assert not Notice.objects.exists()
    for _ in range(2):
        client.post(reverse("events:advise"), asked | {"step": "confirm"})
    day.sweep(EVE)
    [mail], [text], [call] = day.mails, day.texts, day.calls
    for words in (mail.body, text.words, call.words):
        assert "likely on Tuesday afternoon, July 14" in words
        assert "This is an advisory, not notice." in words
        assert "/n/" not in words
    assert call.fields["To"] == "+14055550199"
    assert not Event.objects.exists()
    assert not Announcement.objects.exists()
    assert "3 of 3" in client.get(reverse("events:advisories")).text
    client.force_login(site.manager)
    assert "Heat &lt;b&gt;wave" in client.get("/").text
    day.call()
    assert "not notice" not in client.get("/").text


def test_an_advisory_does_not_meet_a_deadline(day):
    site = day.site("email")
    advise(day, site)
    day.sweep(EVE)
    day.mail.trouble = lambda: "fail"
    event = day.call()
    day.sweep("09:00", "10:02")
    assert day.headlines == [ADVISORY]
    assert event.participations.get().hold == "held"


def test_a_call_goes_before_waiting_advisories_and_none_follows_it(day):
    first, second = day.sites(2, "email")
    advise(day, first, second, wall="08:59")
    call_event(ProgramYearFactory(), a_call("2026-07-14 14:00"), site_ids=[second.pk], **day.by_staff("09:00"))
    day.sweep("09:00", "09:01")
    sent = [(each.message["To"], headline) for each, headline in zip(day.mails, day.headlines, strict=True)]
    assert sent == [("site2@example.com", "Load reduction event"), ("site1@example.com", ADVISORY)]


def test_a_withdrawal_goes_only_to_those_who_heard_it_and_have_not_been_called(day):
    called, spared, left = day.sites(3, "email")
    advisory = advise(day, called, spared, left)
    make_contact(left, address="new@example.com")
    remove_contact(left.contacts.get(address="site3@example.com"), by=left.manager, now=day.at(EVE))
    day.sweep(EVE)
    assert [each.message["To"] for each in day.mails] == ["site1@example.com", "site2@example.com"]
    call_event(ProgramYearFactory(), a_call("2026-07-14 14:00"), site_ids=[called.pk], **day.by_staff("09:00"))
    withdraw_advisory(advisory, **day.by_staff("09:00"))
    day.sweep("09:00")
    assert [each.message["To"] for each in day.mails if "no longer expect" in each.body] == ["site2@example.com"]
    with pytest.raises(Refused, match="already withdrawn"):
        withdraw_advisory(advisory, **day.by_staff("09:01"))
    with pytest.raises(Refused, match="already called"):
        advise(day, called, wall="09:02")


@pytest.mark.parametrize(("wall", "cause"), [("18:00", "has passed"), ("2026-06-29 09:00", "within 14 days")])
def test_an_advisory_is_for_a_time_soon_to_come(day, wall, cause):
    with pytest.raises(Refused, match=cause):
        advise(day, day.site("email"), wall=wall)
    assert not Advisory.objects.exists()
