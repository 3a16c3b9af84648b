from io import BytesIO, StringIO
from itertools import permutations
from types import SimpleNamespace

import pytest
from django.core.management import call_command

from enrollment.core.models import Letter
from enrollment.customers.models import Contact
from settlement.events.actions.changes import extend_event
from settlement.events.told import Announcement
from settlement.notices.models import Attempt, Notice
from tests.factories import make_contact
from tests.providers.twilio import call_back

INBOUND = "https://portal.example.com/twilio/inbound/"


def told(day, *channels):
    site = day.site(*channels)
    day.event = day.call()
    day.sweep("09:00")
    return site


def news():
    return Notice.objects.get(kind="news")


def broken():
    return list(Contact.objects.exclude(broken_at=None).values_list("channel", flat=True))


@pytest.mark.parametrize("order", list(permutations(["queued", "sent", "delivered"])))
def test_callbacks_out_of_order_and_twice_end_as_delivered(day, client, order):
    told(day, "text")
    for status in order * 2:
        assert day.texts[0].report(client, status).status_code == 200
    assert (news().state, Attempt.objects.get().report) == ("delivered", "delivered")


@pytest.mark.parametrize(
    "forgery",
    [
        {"token": "another token"},
        {"signed_url": "http://testserver/twilio/inbound/"},
        {"signed_url": "http://portal.example.com/twilio/inbound/"},
        {"signed_url": INBOUND + "?attempt=1"},
    ],
)
def test_a_callback_must_be_signed_over_the_exact_public_url(day, client, forgery):
    day.site("text")
    stop = {"From": "+14055550101", "Body": "STOP"}
    assert call_back(client, INBOUND, stop, **forgery).status_code == 403
    assert not broken()
    assert call_back(client, INBOUND, stop).status_code == 200
    assert broken()


@pytest.mark.parametrize("route", ["status", "key", "inbound"])
def test_every_callback_is_refused_unsigned_or_when_there_is_no_token(day, client, settings, route):
    url = f"https://portal.example.com/twilio/{route}/?attempt=99999999999999999999999"
    assert call_back(client, url, {"Digits": "1"}).status_code == 200
    assert client.post(f"/twilio/{route}/", {"Digits": "1"}).status_code == 403
    settings.TWILIO_AUTH_TOKEN = ""
    assert call_back(client, url, {}, token="").status_code == 403


def test_a_callback_settles_a_send_whose_reply_was_lost(day, client):
    day.twilio.trouble = lambda: "drop"
    told(day, "text")
    day.texts[0].report(client, "sent")
    day.sweep("09:05")
    assert (len(day.texts), news().state) == (1, "sent")


def test_an_undelivered_text_is_sent_again_and_a_late_sent_does_not_stop_that(day, client):
    told(day, "text")
    day.texts[0].report(client, "undelivered", ErrorCode="30003")
    day.texts[0].report(client, "sent")
    day.sweep("09:02")
    day.texts[0].report(client, "undelivered", ErrorCode="30003")
    day.sweep("09:10")
    assert (len(day.texts), broken()) == (2, [])


def test_a_first_try_that_fails_after_the_second_was_refused_is_still_sent_again(day, client):
    day.twilio.trouble = iter(["drop", "limit", None]).__next__
    told(day, "text")
    day.sweep("09:01")
    day.texts[0].report(client, "sent")
    day.texts[0].report(client, "undelivered", ErrorCode="30003")
    day.sweep("09:05")
    assert len(day.texts) == 2


@pytest.mark.parametrize("code", [21610, 21211, 30006])
def test_a_final_error_breaks_the_contact_and_tells_the_company(day, client, code):
    if code != 30006:
        day.twilio.refusals["+14055550101"] = code
    site = day.site("text")
    day.sites(1, "text")
    day.call()
    day.sweep("09:00")
    if code == 30006:
        day.texts[0].report(client, "undelivered", ErrorCode="30006")
    day.sweep("09:05", "09:15", "13:30")
    tries = Attempt.objects.filter(notice__contact__sites=site)
    assert (broken(), list(tries.values_list("notice__state", flat=True))) == (["text"], ["failed"])
    assert Letter.objects.filter(to=site.manager.email, subject__contains="stopped working").count() == 1


def test_stop_ends_texts_only_and_start_brings_the_notice_that_was_missed(day, client):
    make_contact(day.site("text"), "voice", "+14055550101")
    call_back(client, INBOUND, {"From": "+14055550101", "Body": "We can't stop the line"})
    assert not broken()
    call_back(client, INBOUND, {"From": "+14055550101", "Body": " Stop "})
    day.call()
    day.sweep("09:00")
    assert (broken(), len(day.texts), len(day.calls)) == (["text"], 0, 1)
    call_back(client, INBOUND, {"From": "+14055550101", "Body": "arranque", "OptOutType": "START"})
    day.sweep("09:01")
    assert (broken(), len(day.texts)) == ([], 1)


def test_one_key_acknowledges_what_the_call_said_and_no_later_change(day, client):
    told(day, "voice")
    extend_event(day.event, day.at("20:00"), **day.by_staff("09:01"))
    assert b"Thank you" in day.calls[0].press(client, "1").content
    assert list(Announcement.objects.exclude(acknowledged_at=None).values_list("change", flat=True)) == ["called"]


def test_voicemail_is_delivery_but_no_acknowledgement(day, client):
    told(day, "voice")
    assert day.calls[0].fields["MachineDetection"] == "DetectMessageEnd"
    day.calls[0].report(client, "completed", AnsweredBy="machine_end_beep")
    assert (news().state, news().announcement.acknowledged_at) == ("delivered", None)
    assert "voicemail" in Attempt.objects.get().report_detail


def test_an_unanswered_call_rings_again_until_the_site_acknowledges(day, client):
    told(day, "voice", "email")
    day.calls[0].report(client, "no-answer")
    day.sweep("09:02")
    day.calls[1].report(client, "busy")
    client.post(day.link())
    day.sweep("09:10", "10:00")
    assert len(day.calls) == 2


def test_when_the_only_managers_own_address_bounces_another_contact_is_told(day):
    site = day.site("text")
    make_contact(site, address=site.manager.email)
    day.mail.refusals[site.manager.email] = "550 5.1.1 User unknown"
    day.sites(1, "email")
    day.call()
    day.sweep("09:00", "09:01", "09:02")
    assert ["has stopped working" in each.words for each in day.texts] == [False, True]


def bounce(
    mail, returned, action="failed", recipient="control@example.com", status="5.1.1", diagnostic="550 No such user"
):
    quoted = mail.raw if returned == "message/rfc822" else mail.raw.partition(b"\r\n\r\n")[0]
    report = f"""Content-Type: multipart/report; report-type=delivery-status; boundary=edge

--edge

Your message could not be delivered.
--edge
Content-Type: message/delivery-status

Reporting-MTA: dns; mail.example.com

Final-Recipient: rfc822; {recipient}
Action: {action}
Status: {status}
Diagnostic-Code: smtp; {diagnostic}

--edge
Content-Type: {returned}

"""
    return report.encode() + quoted + b"\n--edge--\n"


def pipe(raw, monkeypatch):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=BytesIO(raw)))
    call_command("record_bounce", stdout=(output := StringIO()))
    return "was recorded" in output.getvalue()


@pytest.mark.parametrize(
    ("returned", "status", "diagnostic"),
    [
        ("message/rfc822", "5.1.1", "550 No such user"),
        ("text/rfc822-headers", "5.0.0", "550 5.1.1 The email account that you tried to\n reach does not exist."),
        ("message/rfc822", "5.4.1", "550 5.4.1 Recipient address rejected: Access denied."),
    ],
)
def test_a_bounce_that_comes_back_as_mail_breaks_the_contact(day, monkeypatch, returned, status, diagnostic):
    day.sites(1, "email")
    told(day, "email")
    assert pipe(bounce(day.mails[1], returned, status=status, diagnostic=diagnostic), monkeypatch)
    day.sweep("09:01")
    assert (broken(), Notice.objects.get(address="control@example.com").state) == (["email"], "failed")


def test_other_returned_mail_changes_nothing(day, monkeypatch):
    told(day, "email")
    mail = day.mails[0]
    token = mail.message["Message-ID"].strip(" <").partition("@")[0].encode()
    for raw in (
        b"\xff\0 not mail",
        mail.raw,
        bounce(mail, "message/rfc822", action="delayed"),
        bounce(mail, "message/rfc822", recipient="one.of.a.list@example.com"),
        bounce(mail, "message/rfc822").replace(token, token[:-8] + b"a" * 8),
    ):
        assert not pipe(raw, monkeypatch)
    assert (broken(), news().state) == ([], "sent")
