import re
from io import BytesIO

from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from icalendar import Calendar
from pypdf import PdfReader

from enrollment.customers.models import Membership
from settlement.events.actions.changes import cancel_event
from settlement.metering.actions import import_loads
from settlement.notices.board import delivery, reach_totals, sites_told
from settlement.notices.overview import staff_todos
from settlement.rules.load import MISSING
from tests.factories import flat_load, make_contact


def test_the_board_counts_each_sites_notices_and_puts_the_unreached_on_top(day, client):
    day.site("email", name="Acknowledged")
    day.site("text", name="Delivered")
    make_contact(day.site("voice", name="Sent"), address="other@example.com")
    make_contact(day.site(name="Bounced"), address="gone@example.com")
    day.site(name="No contact", scl_kw=200)
    day.mail.refusals["gone@example.com"] = "550 5.1.1 User unknown"
    event = day.call()
    day.sweep("09:00")
    client.post(day.link(next(mail.body for mail in day.mails if "at Acknowledged" in mail.body)))
    day.texts[0].report(client, "delivered")
    assert [(each.participation.site.name, each.sent, each.delivered, each.failed) for each in sites_told(event)] == [
        ("No contact", 0, 0, 0),
        ("Bounced", 0, 0, 1),
        ("Sent", 2, 0, 0),
        ("Delivered", 1, 1, 0),
        ("Acknowledged", 1, 1, 0),
    ]
    assert list(reach_totals(event).values()) == [2, 1, 1, 1, 5]
    day.sweep("09:02", "09:20", "09:30")  # An address is refused again before it is given up.
    assert [todo.text for todo in staff_todos(day.staff, day.at("09:30"))] == [
        "4 sites have not acknowledged the event of Jul 14, 2026, 2:00 PM CDT."
    ]


def test_the_board_takes_as_many_queries_for_many_sites_as_for_one(day, client):
    client.force_login(day.staff)
    counts = []
    for sites, start, end in ((1, "14:00", "18:00"), (6, "15:00", "19:00")):
        for _ in range(sites):
            day.site("email", "text")
        url = reverse("notices:board", args=[day.call(start=start, end=end).pk])
        client.get(url)
        with CaptureQueriesContext(connection) as queries:
            assert client.get(url).text.count("Cold Storage") == sites
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_load_delivered_grows_as_readings_arrive_and_a_missing_reading_is_not_zero(day, client):
    read, _ = day.site(scl_kw=300), day.site(scl_kw=200)
    event = day.call()
    assert delivery(event).sites_read == 0
    load = flat_load("2026-07-01", "2026-07-15", 800)
    today = load[max(load)]
    for position in range(56, 96):
        today[position] = {56: 600, 57: 500}.get(position, 0) * 250_000 or MISSING
    import_loads({read: load}, name="readings", by=None, now=day.move("14:35"))
    found = delivery(event)
    assert (found.delivered_kw, found.read_kw, found.subscribed_kw) == (250, 300, 500)
    assert [quarter.delivered for quarter in found.quarters.values()][:3] == [200, 300, None]
    client.force_login(day.staff)
    assert "0.25\u00a0MW" in client.get(reverse("notices:board_load", args=[event.pk])).text


def test_a_large_events_board_opens_without_its_load_and_then_adds_every_site_up(day, client, monkeypatch):
    monkeypatch.setattr("settlement.dispatch.board.LOAD_AT_ONCE", 2)
    loads = {}
    for during in ({56: 600, 57: 500}, {56: 700, 57: 900}, {57: 750}):
        loads[day.site(scl_kw=200)] = load = flat_load("2026-07-01", "2026-07-15", 800)
        for position in range(56, 96):
            load[max(load)][position] = during.get(position, 0) * 250_000 or MISSING
    event = day.call()
    import_loads(loads, name="readings", by=None, now=day.move("14:35"))
    found = delivery(event)
    assert (found.delivered_kw, found.sites_read) == (250 + 0 + 50, 3)
    quarters = [(each.delivered, each.read, each.sites_read) for each in found.quarters.values()]
    assert quarters[:3] == [(300, 400, 2), (250, 600, 3), (None, 0, 0)]
    client.force_login(day.staff)
    board = reverse("notices:board", args=[event.pk])
    page = client.get(board).text
    assert "0.3\u00a0MW" not in page
    assert f'hx-get="{reverse("notices:board_load", args=[event.pk])}" hx-trigger="load, every 60s"' in page
    assert 'href="?load=1"' in page
    assert "0.3\u00a0MW" in client.get(board, {"load": 1}).text


def test_the_proof_says_what_went_where_when_and_the_answer(day, client):
    site = day.site("email", "text")
    part = day.call().participations.get()
    day.mail.trouble = iter(["fail", "fail", None]).__next__
    day.sweep("09:00", "09:01", "09:02")
    day.texts[0].report(client, "delivered")
    client.post(day.link())
    client.force_login(site.manager)
    page = client.get(reverse("notices:proof", args=[part.pk])).text
    document = PdfReader(BytesIO(client.get(reverse("notices:proof_pdf", args=[part.pk])).content))
    printed = " ".join(document.pages[0].extract_text().split())
    for words in (
        "left on Jul 14, 2026, 9:00:00 AM CDT, in time for the deadline of Jul 14, 2026, 10:00 AM CDT",
        "tries 1–2",
        "451 4.3.0",
        "(405) 555-0101",
        "Acknowledged on Jul 14, 2026, 9:02 AM CDT by Control room",
    ):
        assert words in page
        assert words in printed
    client.force_login(day.site().manager)
    assert client.get(reverse("notices:proof", args=[part.pk])).status_code == 404


def test_staff_see_that_the_sender_has_stopped(day, client):
    day.site("email")
    day.sweep("08:55")
    day.call()
    day.move("09:07")
    client.force_login(day.staff)
    for page in (client.get("/").text, client.get(reverse("notices:sender")).text):
        for words in ("12\u00a0minutes ago", "7 min", "sender is not running"):
            assert words in page


def feed_address(client):
    return re.search(r"/calendar/\w+\.ics", client.post(reverse("notices:calendar"), follow=True).text)[0]


def feed(address):
    return Calendar.from_ical(Client().get(address).content).events


def test_the_calendar_feed_holds_its_owners_events_as_they_stand(day, client):
    site, _ = day.site(name="Mine"), day.site(name="Theirs")
    event = day.call()
    client.force_login(site.manager)
    address = feed_address(client)
    assert [(each["SUMMARY"], each.start) for each in feed(address)] == [
        ("Load reduction: cut 100 kW at Mine", day.at("14:00"))
    ]
    cancel_event(event, **day.by_staff("09:30"))
    assert [each["STATUS"] for each in feed(address)] == ["CANCELLED"]
    Membership.objects.filter(user=site.manager).delete()
    assert feed(address) == []


def test_a_replaced_or_closed_calendar_address_stops_working(day, client):
    client.force_login(day.site().manager)
    old, new = feed_address(client), feed_address(client)
    assert [Client().get(address).status_code for address in (old, new)] == [404, 200]
    client.post(reverse("notices:calendar"), {"off": "1"})
    assert Client().get(new).status_code == 404
