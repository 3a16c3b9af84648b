"""Links get forwarded. What each kind shows, and what it can do."""

import re
from decimal import Decimal

import pytest
from django.urls import reverse

from enrollment.agreements.actions.contacts import remove_contact
from settlement.events.actions.changes import cancel_event, release_event
from settlement.events.told import Announcement
from settlement.live.actions.plans import save_step
from settlement.live.models import CannotCut, LiveSite, Shutdown, Tick
from settlement.notices.models import Notice
from settlement.notices.tokens import Token
from tests.factories import make_contact, make_customer
from tests.screens import OpenScreen
from tests.settlement.live.conftest import called, draws, metered, signed_in, words


def a_step(day, site, what="Stop chiller 2"):
    return save_step(site, what=what, kw=Decimal(100), minutes_before=15, by=site.manager, now=day.at("08:00"))


def try_everything(client, address, step, **more):
    acts = (
        {"do": "load", "kw": 650},
        {"do": "tick", "step": step.pk, "done": 1},
        {"do": "cannot_cut", "can_cut_kw": 0},
    )
    return [client.post(address, act | more) for act in acts]


def changes():
    return LiveSite.objects.exclude(kw=None).count(), Tick.objects.count(), CannotCut.objects.count()


def test_a_link_acts_with_no_sign_in_and_no_cookie_and_opening_it_changes_nothing(day, site):
    step, phone = a_step(day, site), OpenScreen(site.link).client
    day.move("14:00")
    phone.get(site.link, {"do": "cannot_cut", "can_cut_kw": 0})
    assert changes() == (0, 0, 0)
    assert [reply.status_code for reply in try_everything(phone, site.link, step)] == [302] * 3
    assert changes() == (1, 1, 1)
    assert CannotCut.objects.get().who == "Control room, by the notice's link"
    assert (phone.cookies.keys(), Announcement.objects.get().acknowledged_at) == ({}.keys(), None)


@pytest.mark.parametrize("how", ["ended", "released", "cancelled"])
def test_a_link_acts_only_until_its_event_ends(day, site, client, how):
    step = a_step(day, site)
    if how == "cancelled":
        cancel_event(site.event, **day.by_staff("13:30"))
    elif how == "released":
        release_event(site.event, day.at("15:00"), **day.by_staff("14:50"))
    day.move({"ended": "18:00", "released": "15:00", "cancelled": "14:00"}[how])
    for reply in try_everything(client, site.link, step):
        assert re.search("This event (is over|was called off)", words(reply))
    assert changes() == (0, 0, 0)
    assert 'value="load"' not in client.get(site.link).text
    client.post(site.link)
    assert Announcement.objects.exclude(acknowledged_at=None).exists() == (how == "cancelled")


def test_a_link_shows_and_touches_no_other_site_and_no_other_event(day, client):
    mine = metered(day, "email")
    other = metered(day, name="Bakery", site__company=mine.company)
    make_contact(other, address="baker@example.com")
    today = called(day)
    link = day.link(next(mail.body for mail in day.mails if "Cold Storage" in mail.body))
    tomorrow = day.call("10:00", "2026-07-15 14:00", "2026-07-15 18:00")
    day.sweep("10:00")
    later = day.link(next(mail.body for mail in day.mails if "Cold Storage" in mail.body and "Jul 15" in mail.body))
    own_step, their_step = a_step(day, mine), a_step(day, other, "Stop the ovens")
    day.move("14:00")
    assert not re.search("Bakery|ovens|Jul 15", words(client.get(link)))
    for part in (today.participations.get(site=other), tomorrow.participations.get(site=mine)):
        assert client.get(link, {"site": part.pk}).status_code == 404
        assert {reply.status_code for reply in try_everything(client, link, own_step, only=part.pk)} == {404}
    assert "no longer in the plan" in words(client.post(link, {"do": "tick", "step": their_step.pk, "done": 1}))
    assert "from an hour before the start" in words(client.post(later, {"do": "load", "kw": 5}))
    assert changes() == (0, 0, 0)
    draws(day, mine, {"14:05": 666})
    assert "666" not in words(client.get(later))
    draws(day, mine, {"2026-07-15 14:05": 555})
    assert "555" not in words(client.get(link))


def test_calendar_links_and_release_1s_links_only_acknowledge_their_one_site(day, client):
    site = metered(day, "email")
    metered(day, "email", name="Dairy")
    step, _ = a_step(day, site), called(day)
    attached = next(part for part in day.mails[0].message.walk() if part.get_content_type() == "text/calendar")
    calendars = attached.get_payload(decode=True).decode(), client.get(f"{day.link()}/event.ics").text
    links = {day.link(each.replace("\r\n ", "")) for each in calendars}
    links.add(f"/n/{Token.ACKNOWLEDGE.make(Notice.objects.get(contact__sites=site).pk)}")
    assert all(day.link()[3:] not in each.replace("\r\n ", "") for each in calendars)
    screens_link = day.link()
    draws(day, site, {"14:05": 666})
    LiveSite.objects.update(kw=None)
    for link in links:
        for reply in (client.get(link), client.get(link, {"seen": ""}, headers={"HX-Request": "true"})):
            assert "cut 100 kW at Cold Storage" in words(reply)
            assert not re.search("700|666|chiller|Earned|Dairy", words(reply))
            assert screens_link not in reply.text
        assert {reply.status_code for reply in try_everything(client, link, step)} == {403}
        assert client.post(link, {"revision": 1}).status_code == 302
    assert changes() == (0, 0, 0)
    assert Announcement.objects.exclude(acknowledged_at=None).get().participation.site == site


def test_shutdown_days_alerts_and_the_plan_need_sign_in(day, site, client):
    client.get(site.link)
    fields = {"first_day": "2026-08-01", "alerts": "off", "what": "A", "kw": 1, "minutes_before": 0}
    for name in ("add_shutdown", "alerts", "add_step"):
        assert client.post(reverse(f"live:{name}", args=[site.pk]), fields).url.startswith("/accounts/login/")
        assert "cannot do that" in words(client.post(site.link, fields | {"do": name}))
    assert not (Shutdown.objects.exists() or LiveSite.objects.exists())


def test_an_open_screen_stops_when_its_contact_is_removed(day, site):
    screen = OpenScreen(site.link)
    remove_contact(site.contacts.get(channel="email"), by=site.manager, now=day.move("14:00"))
    assert screen.refresh().status_code == 404
    assert {reply.status_code for reply in try_everything(screen.client, site.link, a_step(day, site))} == {404}


def test_signed_in_only_a_manager_acts_and_never_without_the_forms_guard(day, site):
    step, address = a_step(day, site), reverse("live:site", args=[site.part.pk])
    day.move("14:00")
    for user, status in ((make_customer(site.company, "reader"), 403), (day.staff, 403), (day.site().manager, 404)):
        assert {reply.status_code for reply in try_everything(signed_in(user), address, step)} == {status}
    signed_in(day.staff).post(address, {"revision": 1})
    forged = OpenScreen(site.link).client
    forged.force_login(site.manager)
    assert {reply.status_code for reply in try_everything(forged, address, step)} == {403}
    assert (changes(), Announcement.objects.get().acknowledged_at) == ((0, 0, 0), None)
    try_everything(signed_in(site.manager), address, step)
    assert changes() == (1, 1, 1)


def test_a_link_cannot_flood_the_sites_history(day, site, client):
    replies = [client.post(site.link, {"do": "cannot_cut", "can_cut_kw": kw}) for kw in range(21)]
    assert "Too many changes of mind" in words(replies[-1])
    assert site.audit_entries.filter(what="Said that it cannot cut").count() == 20
