"""One message for several sites, and the ways to answer it."""

import re
from html import unescape

import pytest
from django.urls import reverse

from enrollment.agreements.actions.contacts import remove_contact
from enrollment.customers.models import Contact
from settlement.events.actions.changes import cancel_event, extend_event
from settlement.events.models import Participation
from settlement.events.told import Announcement
from settlement.notices.models import Attempt
from settlement.notices.texts import GSM_7
from tests.factories import make_contact
from tests.providers.twilio import call_back
from tests.settlement.notices.conftest import ADDRESSES

NAMES = ["Bakery", "Cold Storage", "Dairy"]


def called(day, *channels, names=NAMES):
    sites = [day.site(*channels, name=name) for name in names]
    event = day.call()
    day.sweep("09:00")
    return event, sites


def acknowledged():
    return sorted(
        Announcement.objects.exclude(acknowledged_at=None).values_list("participation__site__name", flat=True)
    )


def forms_on(page):
    forms = re.findall(r'<form method="post" class="mb-3">(.*?)</form>', page, re.DOTALL)
    return [dict(re.findall(r'name="(.*?)" value="(.*?)"', form)) for form in forms]


def reply(client, words, number=ADDRESSES["text"], **more):
    url = "https://portal.example.com" + reverse("notices:twilio_inbound")
    return unescape(re.sub("<.*?>", "", call_back(client, url, {"From": number, "Body": words} | more).text))


def code(text):
    return re.search(r"reply (\d{4})", text.words)[1]


def proof(day, client, name="Cold Storage"):
    client.force_login(day.staff)
    return client.get(reverse("notices:proof", args=[Participation.objects.get(site__name=name).pk])).text


def test_one_link_answers_for_each_site_or_for_all_and_each_keeps_its_own_proof(day, client):
    called(day, "email")
    (mail,) = day.mails
    assert mail.message["Subject"].startswith("Load reduction event: 3 sites, Tue, Jul 14")
    assert all(f"cut 100 kW at {name}" in mail.body for name in NAMES)
    everything, _, cold_storage, _ = forms_on(client.get(day.link()).text)
    client.post(day.link(), cold_storage)
    assert acknowledged() == ["Cold Storage"]
    day.move("09:05")
    assert "for all 3 sites. Thank you" in client.post(day.link(), everything, follow=True).text
    assert acknowledged() == NAMES
    assert "Acknowledged at 9:00 AM" in proof(day, client)
    assert "Acknowledged at 9:05 AM" in proof(day, client, "Dairy")
    assert "Bakery" not in proof(day, client, "Dairy")


def test_answering_for_all_is_refused_if_one_site_has_changed_since_the_page_was_opened(day, client):
    event, sites = called(day, "email")
    everything = forms_on(client.get(day.link()).text)[0]
    cancel_event(event, site_ids=[sites[2].pk], **day.by_staff("09:05"))
    page = client.post(day.link(), everything).text
    assert ("changed while this page was open" in page, acknowledged()) == (True, [])
    assert "Load reduction event news" in page
    client.post(day.link(), forms_on(page)[0])
    assert acknowledged() == NAMES


def test_a_link_loses_a_site_that_its_contact_has_left_and_keeps_the_others(day, client):
    _, sites = called(day, "email")
    make_contact(sites[0], address="other@example.com")
    remove_contact(sites[0].contacts.get(address=ADDRESSES["email"]), by=sites[0].manager, now=day.move("09:01"))
    assert "Bakery" not in client.get(day.link()).text
    client.post(day.link(), {"only": Participation.objects.get(site=sites[0]).pk})
    client.post(day.link())
    assert acknowledged() == NAMES[1:]


def test_a_text_and_a_call_for_forty_sites_name_a_few_and_answer_for_all(day, client):
    called(day, "text", "voice", names=[f"Smith & Sons <Wholesale> Grocery Store {number}" for number in range(40)])
    (text,), (call,) = day.texts, day.calls
    assert "Cut load at 40 sites" in text.words
    assert "And 35 more" in text.words
    assert len(text.words) <= 4 * 153
    assert set(text.words) <= GSM_7
    assert "cut load at 40 sites" in call.words
    call.press(client, "5")
    assert len(acknowledged()) == 40


@pytest.mark.parametrize("form", ["{}", " {}. ", "OK {} thanks"])
def test_a_text_is_acknowledged_by_replying_with_its_code(day, client, form):
    called(day, "text")
    assert reply(client, form.format(code(day.texts[0]))) == "Demo Electric: Thank you. Confirmed for 3 sites."
    assert acknowledged() == NAMES
    assert "Control room (text, (405) 555-0101)" in proof(day, client)


def test_other_replies_acknowledge_nothing_and_are_told_how_but_not_for_ever(day, client):
    called(day, "text")
    right = code(day.texts[0])
    assert "No notice has that code" in reply(client, right, number="+14055550177")
    answers = [reply(client, words) for words in ("YES", "I'm driving", f"{right}0", "ok", "\0")]
    assert [answer.endswith(f"reply {right}.") for answer in answers] == [True, True, True, False, False]
    assert acknowledged() == []


def test_a_code_answers_what_its_text_said_and_not_a_later_change(day, client):
    event, _ = called(day, "text", names=["Dairy"])
    extend_event(event, day.at("20:00"), **day.by_staff("09:05"))
    day.sweep("09:05")
    assert "has changed since" in reply(client, code(day.texts[0]))
    assert Announcement.objects.get(revision=2).acknowledged_at is None
    reply(client, code(day.texts[1]))
    assert Announcement.objects.get(revision=2).acknowledged_at


def test_help_is_answered_once_with_the_sender_its_support_and_the_way_out(day, client):
    for word in ("HELP", " info "):
        answer = reply(client, word)
        assert all(each in answer for each in ("Demo Electric", "program@example.com", "data rates", "STOP"))
    assert reply(client, "HELP", OptOutType="HELP") == ""


@pytest.mark.parametrize("number", ["+14055550199", ""])
def test_texts_go_through_the_messaging_service_and_calls_from_the_number(day, client, settings, number):
    settings.TWILIO_MESSAGING_SERVICE_SID, settings.TWILIO_FROM = day.twilio.service, number
    called(day, "text", "voice", names=["Dairy"])
    (text,) = day.texts
    assert (text.fields["MessagingServiceSid"], "From" in text.fields) == (day.twilio.service, False)
    assert [call.fields["From"] for call in day.calls] == ([number] if number else [])
    assert text.report(client, "delivered").status_code == 200


@pytest.mark.parametrize("key", "0*#")
def test_any_key_acknowledges_however_short_the_call(day, client, key):
    called(day, "voice", names=["Cold Storage"])
    day.calls[0].press(client, key)
    day.calls[0].report(client, "completed", CallDuration="4", AnsweredBy="human")
    assert acknowledged() == ["Cold Storage"]
    assert "before its message" not in proof(day, client)


@pytest.mark.parametrize(
    ("said", "heard"),
    [
        ({"CallDuration": "3", "AnsweredBy": "human"}, False),
        ({"CallDuration": "9", "AnsweredBy": "machine_end_silence"}, False),
        ({"CallDuration": "33", "AnsweredBy": "machine_end_beep", "MachineDetectionDuration": "29000"}, False),
        ({"CallDuration": "25", "AnsweredBy": "human"}, True),
        ({"CallDuration": "55", "AnsweredBy": "machine_end_beep"}, True),
    ],
)
def test_a_call_that_ended_before_its_message_is_not_delivered_and_is_made_again(day, client, said, heard):
    called(day, "voice", names=["Cold Storage"])
    day.calls[0].report(client, "completed", **said)
    page = proof(day, client)
    assert (">Delivered<" in page, "before its message" in page) == (heard, not heard)
    day.sweep("09:03")
    assert len(day.calls) == Attempt.objects.count() == (1 if heard else 2)
    assert Contact.objects.get().broken_at is None
