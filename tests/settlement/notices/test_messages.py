import re

import pytest
from icalendar import Calendar

from settlement.events.actions.changes import cancel_event, extend_event, release_event
from settlement.notices.texts import GSM_7

HOSTILE = 'A\r\nBcc: x@example.com\r\nEND:VEVENT\u2028</Say><Dial>1</Dial> {site} %s \\n;,"é工场🙂' + "ü" * 90


def calendar_entry(mail):
    (attached,) = mail.message.iter_attachments()
    assert attached.get_content_type() == "text/calendar"
    (entry,) = Calendar.from_ical(attached.get_content()).events
    return entry


def sent(day, *channels, **site):
    day.site(*channels, **site)
    event = day.call()
    day.sweep("09:00")
    return event


def test_a_text_gives_the_site_times_price_kw_and_link(day):
    sent(day, "text")
    (text,) = day.texts
    words, link = text.words.rsplit(" ", 1)
    assert re.sub(r"reply \d{4}", "reply CODE", words) == (
        "Demo Electric: Cut 100 kW at Cold Storage, Jul 14 2-6PM CDT, $0.35/kWh. Each kWh short costs about $0.75. "
        "Text STOP to opt out, HELP for help. To confirm, reply CODE or open"
    )
    assert link.startswith("https://portal.example.com/n/")
    assert text.fields["ValidityPeriod"] == "1800"


@pytest.mark.parametrize("name", ["Joe’s Café – Złota [North]", "Very " * 35 + "Store 13", HOSTILE, "工场"])
def test_every_text_fits_two_gsm_segments_and_the_all_clear_one(day, name):
    event = sent(day, "text", name=name)
    day.sweep("09:15")
    extend_event(event, day.at("20:15"), **day.by_staff("09:20"))
    day.sweep("09:20", "13:30")
    release_event(event, day.at("19:00"), **day.by_staff("15:00"))
    day.sweep("15:00", "19:00")
    assert len(day.texts) == 6
    assert len(day.texts[-1].words) <= 160
    for text in day.texts:
        assert len(text.words) <= 306
        assert set(text.words) <= GSM_7
        assert ("Store 13" in text.words, "account A0" in text.words) == (name.endswith("13"), name == "工场")


def test_an_event_over_midnight_names_both_days(day):
    day.site("text", "voice")
    day.call(start="22:30", end="2026-07-15 02:30")
    day.sweep("09:00")
    assert "Jul 14 10:30PM-Jul 15 2:30AM CDT" in day.texts[0].words
    assert "Tuesday, July 14 from 10:30 PM until Wednesday, July 15 at 2:30 AM" in day.calls[0].words


def test_a_call_speaks_the_terms_and_asks_for_a_key(day):
    sent(day, "voice")
    for words in ("cut 100 kilowatts at Cold Storage", "2:00 PM until 6:00 PM", "35 cents", "Press 1"):
        assert words in day.calls[0].words


def test_an_emails_calendar_entry_is_replaced_by_each_change(day):
    event = sent(day, "email")
    extend_event(event, day.at("20:00"), **day.by_staff("09:01"))
    day.sweep("09:01")
    cancel_event(event, **day.by_staff("09:02"))
    day.sweep("09:02")
    called, extended, cancelled = entries = [calendar_entry(mail) for mail in day.mails]
    assert len({entry["UID"] for entry in entries}) == 1
    assert [entry["SEQUENCE"] for entry in entries] == [1, 2, 3]
    assert (called.start, called.end, extended.end) == (day.at("14:00"), day.at("18:00"), day.at("20:00"))
    assert (called["STATUS"], cancelled["STATUS"]) == ("CONFIRMED", "CANCELLED")
    assert "$0.35 per kWh" in day.mails[0].body


def test_hostile_text_stays_text_in_headers_calendars_and_voice_scripts(day):
    sent(day, "email", "voice", name=HOSTILE)
    (mail,), (call,), as_text = day.mails, day.calls, " ".join(HOSTILE.split())
    assert (mail.recipients, mail.message["Bcc"]) == (["control@example.com"], None)
    assert as_text in mail.message["Subject"]
    assert calendar_entry(mail)["SUMMARY"].endswith(as_text)
    assert max(map(len, next(mail.message.iter_attachments()).get_payload(decode=True).splitlines())) <= 75
    assert [element.tag for element in call.script.iter()] == ["Response", "Gather", "Say"]
    assert as_text in call.words
