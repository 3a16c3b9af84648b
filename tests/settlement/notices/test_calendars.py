"""Calendar output against RFC 5545, 5546 and 6047."""

from django.urls import reverse
from icalendar import Calendar

from settlement.events.actions.changes import cancel_event
from settlement.notices.actions.feeds import open_feed
from settlement.notices.tokens import Token


def attached(mail):
    (part,) = mail.message.iter_attachments()
    content = part.get_payload(decode=True)
    assert content.count(b"\n") == content.count(b"\r\n")
    calendar = Calendar.from_ical(content)
    assert (part.get_param("method"), part.get_content_charset()) == (calendar["METHOD"], "utf-8")
    return calendar


def feed(day, client, site):
    row = open_feed(by=site.manager, now=day.at("08:00"))
    return Calendar.from_ical(client.get(reverse("notices:feed", args=[Token.FEED.make(row.pk)])).content)


def test_an_entry_is_published_and_cancelled_by_the_address_that_sends_the_mail(day, settings):
    settings.DEFAULT_FROM_EMAIL, settings.UTILITY_NAME = "Notices <events@example.com>", 'Demo "Gas; Electric"'
    day.site("email", name=r"Dock\North; 2")
    event = day.call()
    day.sweep("09:00")
    cancel_event(event, **day.by_staff("09:05"))
    day.sweep("09:05")
    calendars = list(map(attached, day.mails))
    assert [each["METHOD"] for each in calendars] == ["PUBLISH", "CANCEL"]
    for (entry,) in (each.events for each in calendars):
        assert (entry["ORGANIZER"], entry["ORGANIZER"].params["CN"]) == (
            "mailto:events@example.com",
            settings.UTILITY_NAME,
        )
    assert rb"Dock\\North\; 2" in next(day.mails[0].message.iter_attachments()).get_payload(decode=True)


def test_several_sites_have_an_entry_each_and_no_cancel_names_more_than_one(day):
    day.site("email"), day.site("email", name="Dairy")
    event = day.call()
    day.sweep("09:00")
    cancel_event(event, **day.by_staff("09:05"))
    day.sweep("09:05")
    called, cancelled = map(attached, day.mails)
    assert len({entry["UID"] for entry in called.events + cancelled.events}) == 2
    assert (cancelled["METHOD"], [entry["STATUS"] for entry in cancelled.events]) == ("PUBLISH", ["CANCELLED"] * 2)


def test_an_empty_feed_is_a_valid_calendar_with_no_event(day, client):
    empty = feed(day, client, day.site("email"))
    assert ([each.name for each in empty.subcomponents], "METHOD" in empty) == (["VTIMEZONE"], False)


def test_the_feed_and_the_mail_show_voluntary_time(day, client):
    site = day.site("email", hour_limit=3)
    day.call()
    day.sweep("09:00")
    for (entry,) in (feed(day, client, site).events, attached(day.mails[0]).events):
        assert entry["SUMMARY"] == "Load reduction, voluntary from 5:00 PM: cut 100 kW at Cold Storage"
        assert "the time from 5:00 PM is past your limit" in entry["DESCRIPTION"]
