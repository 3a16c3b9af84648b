"""What staff and their monitor are told while something is down."""

import re

import pytest
from django.urls import reverse

from enrollment.customers.models import Contact
from settlement.notices.actions.on_call import go_on_call
from tests.factories import make_staff

CALL = {"state": "OK", "start": "2026-07-14T14:00", "hours": "4", "price_per_kwh": "0.35", "who": "all"}
ON_ITS_WAY = ("Notices go out as soon as you confirm", "Notices are on their way")
NUMBER = "+14055550177"


def preview_and_confirm(day, client):
    client.force_login(day.staff)
    preview = client.post(reverse("events:call"), CALL).text
    fields = dict(re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', preview))
    return preview, client.post(reverse("events:call"), fields | {"step": "confirm"}, follow=True).text


@pytest.mark.parametrize(
    ("down", "words"),
    [
        ("sender", "The sender is not running"),
        ("relay", "Could not reach the mail server"),
        ("login", "Twilio answered 401"),
        ("twilio", "Text notices are not set up, so 1 contact will get none"),
        (None, None),
    ],
)
def test_the_preview_and_the_confirmation_say_what_is_down(day, client, settings, down, words):
    day.site("email", "text")
    if down == "relay":
        day.mail.stop()
    settings.TWILIO_AUTH_TOKEN = {"login": "revoked", "twilio": ""}.get(down, settings.TWILIO_AUTH_TOKEN)
    day.sweep("08:50" if down == "sender" else "08:59")
    day.move("09:00")
    for page, promise in zip(preview_and_confirm(day, client), ON_ITS_WAY, strict=True):
        assert (promise in page) == (down is None)
        assert down is None or words in page


def test_a_channel_that_these_sites_do_not_use_is_not_mentioned(day, client, settings):
    day.site("email")
    settings.TWILIO_AUTH_TOKEN = "revoked"
    day.sweep("09:00")
    assert ON_ITS_WAY[1] in preview_and_confirm(day, client)[1]


def test_a_contact_on_a_channel_that_is_not_set_up_does_not_count_as_working(day, client, settings):
    site = day.site("text", "voice")
    assert Contact.objects.working().count() == 2
    settings.TWILIO_ACCOUNT_SID = ""
    assert "No working contact" in preview_and_confirm(day, client)[0]
    client.force_login(site.manager)
    assert "this contact gets no notices" in client.get(reverse("customers:contacts")).text


def ready(client):
    assert client.get("/readyz").status_code == 200
    return client.get("/readyz?all").json()["notices"]


@pytest.mark.parametrize("reply", ["550 Daily sending quota exceeded", "550 No", "550 5.1.1 User unknown"])
def test_readiness_fails_and_staff_are_rung_once_the_relay_has_held_a_notice_five_minutes(day, client, settings, reply):
    settings.REDIS_URL = ""
    go_on_call(NUMBER, **day.by_staff("08:00"))
    day.sweep("08:00")
    day.twilio.received.clear()
    day.sites(3, "email")
    day.call()
    day.mail.refuse_all = reply
    day.sweep("09:00", "09:02", "09:04:59")
    assert (client.get("/readyz?all").status_code, day.twilio.received) == (200, [])
    day.sweep("09:05", "09:06")
    assert (client.get("/readyz?all").status_code, ready(client)) == (503, False)
    for (alert,) in (day.texts, day.calls):
        assert alert.fields["To"] == NUMBER
        assert "E-mail notices are not getting out" in alert.words
    client.force_login(day.staff)
    assert re.search("E-mail (is failing|notices are being refused)", client.get("/").text)
    day.mail.refuse_all = None
    day.sweep("09:12")
    assert ready(client)
    assert "E-mail is failing" not in client.get("/").text


def test_readiness_fails_for_an_unregistered_sender_but_not_for_what_a_contact_does(day, client):
    day.site("email", "text", "voice")
    day.call()
    day.mail.refuse_all = "552 5.2.2 Mailbox full"
    day.sweep("09:00")
    day.move("09:05")
    day.calls[0].report(client, "no-answer")
    day.sweep("09:06")
    assert ready(client)
    day.texts[0].report(client, "undelivered", ErrorCode="30034")
    assert not ready(client)
    client.force_login(day.staff)
    assert "not registered with the US carriers" in client.get(reverse("notices:sender")).text


def test_alerts_reach_whoever_is_on_call_until_they_go_off_call(day, client):
    client.force_login(dispatcher := make_staff("dispatch"))
    url = reverse("notices:on_call")
    assert "We need your agreement" in client.post(url, {"number": "(405) 555-0177"}).text
    page = client.post(url, {"number": "(405) 555-0177", "consent": "on"}, follow=True).text
    day.site("email")
    day.call()
    day.twilio.trouble = iter(["fail", *[None] * 9]).__next__
    day.sweep("09:00", "09:01", "09:30")
    for alerts in (day.texts, day.calls):
        assert ["You are on call" in alerts[0].words, "No acknowledgement from 1 site" in alerts[1].words] == [True] * 2
    assert "/board/" in day.texts[1].words

    who = {"who": re.search(r'name="who" value="(\d+)"', page)[1]}
    client.force_login(make_staff("dispatch"))
    assert client.post(reverse("notices:off_call"), who).status_code == 403
    client.force_login(dispatcher)
    client.post(reverse("notices:off_call"), who)
    day.mail.stop()
    day.sweep("13:30", "13:36")
    assert len(day.twilio.received) == 4
