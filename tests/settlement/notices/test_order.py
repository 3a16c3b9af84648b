"""One address gets one message for an event, and its news in the order in which it was written."""

import threading

from django.urls import reverse

from enrollment.core import clock
from settlement.events.actions.changes import cancel_event
from settlement.notices.channels import email
from settlement.notices.lanes import run_lanes
from settlement.notices.models import Notice
from settlement.notices.sender import claim, drain
from tests.factories import race

CALL, OFF = "Load reduction event", "Event cancelled"


def test_an_address_gets_one_message_for_all_its_sites_and_each_keeps_its_proof(day, client):
    for number in range(12):  # More than the sender claims at first.
        day.site("email", "text", "voice", name=f"Store {number:02}", notice_minutes=60 if number % 2 else 240)
    event = day.call()
    day.sweep("09:00")
    assert (len(day.mails), len(day.texts), len(day.calls)) == (1, 1, 1)
    assert all(f"Store {number:02}" in day.mails[0].body for number in range(12))
    day.texts[0].report(client, "delivered")
    client.force_login(day.staff)
    for part in (event.participations.earliest("pk"), event.participations.latest("pk")):
        proof = client.get(reverse("notices:proof", args=[part.pk])).text
        assert "in time for the deadline" in proof
        assert "Delivered" in proof


def test_a_joined_message_that_fails_is_sent_again_as_one(day, client):
    day.site("text", name="North"), day.site("text", name="South")
    day.call()
    day.twilio.trouble = iter(["limit", None, None]).__next__
    day.sweep("09:00", "09:01")
    day.texts[0].report(client, "undelivered", ErrorCode="30003")
    day.sweep("09:03")
    assert [text.words for text in day.texts] == [day.texts[0].words] * 2
    assert list(Notice.objects.values_list("state", "tries")) == [("sent", 3)] * 2


def test_a_cancellation_waits_for_a_call_that_another_sender_has_in_hand(day, transactional_db, monkeypatch):
    monkeypatch.setattr("settlement.notices.outbox.wake", lambda task: None)
    day.site("email")
    event = day.call()
    in_hand, rival_has_looked, compose = threading.Event(), threading.Event(), email.compose

    def compose_slowly(*attempts):
        if not in_hand.is_set():
            in_hand.set()
            rival_has_looked.wait(30)
        return compose(*attempts)

    def cancel_and_send():
        in_hand.wait(30)
        cancel_event(event, by=day.staff, now=clock.now())
        drain("email")
        rival_has_looked.set()

    monkeypatch.setattr(email, "compose", compose_slowly)
    assert race(lambda: run_lanes(lambda: None), cancel_and_send) == [None, None]
    assert day.headlines == [CALL, OFF]


def test_a_cancellation_waits_for_a_call_whose_outcome_is_unknown(day):
    day.site("email")
    event = day.call()
    day.mail.trouble = iter(["drop", None]).__next__
    day.sweep("09:00")
    cancel_event(event, **day.by_staff("09:00:01"))
    day.sweep("09:00:10")
    assert day.headlines == [CALL]
    day.sweep("09:00:15", "09:05")
    assert day.headlines == [CALL, OFF]


def test_a_dead_senders_call_is_not_repeated_after_its_cancellation(day):
    day.site("email")
    event = day.call()
    claim("email", 1, now=clock.now())
    cancel_event(event, **day.by_staff("09:00:10"))
    day.sweep("09:00:10", "09:01", "09:05")
    assert day.headlines == [OFF]


def test_a_new_call_does_not_overtake_the_cancellation_of_the_one_that_it_replaces(day):
    day.site("email")
    event = day.call()
    day.sweep("09:00")
    cancel_event(event, **day.by_staff("09:01"))
    day.mail.refuse_all = "451 4.3.0 Try later"
    day.sweep("09:01", "09:02", "09:03", "09:04")
    day.mail.refuse_all = None
    day.call("09:04:10")
    day.sweep("09:04:10")
    assert day.headlines == [CALL, OFF, CALL]


def test_older_news_that_keeps_failing_is_not_hammered_on_behalf_of_newer(day):
    day.site("email")
    cancel_event(day.call(), **day.by_staff("09:01"))
    day.call("09:02")
    day.mail.refuse_all = "451 4.3.0 Try later"
    day.sweep("09:02", "09:02")
    assert len(day.mail.refused) == 1


def test_a_message_that_can_never_go_does_not_hold_back_the_next(day):
    day.site("email")
    cancel_event(day.call(), **day.by_staff("09:01"))
    day.mail.refuse_all = "552 5.3.4 Message too big"
    day.sweep("09:01")
    day.mail.refuse_all = None
    day.call("09:01:01")
    day.sweep("09:01:01")
    assert day.headlines == [CALL]
