import pytest
from django.test import Client
from django.urls import reverse

from enrollment.agreements.actions.contacts import mark_broken, remove_contact
from enrollment.customers.models import Contact
from settlement.events.actions.changes import extend_event
from settlement.events.models import Event, Participation
from settlement.events.told import Announcement
from settlement.notices.models import Notice
from settlement.notices.queries import acknowledged_at
from settlement.notices.tokens import Token
from tests.factories import make_contact, make_customer, race


@pytest.fixture
def site(day):
    site = day.site("email", "text")
    day.call()
    day.sweep("09:00")
    return site


def acknowledged():
    return Participation.objects.annotate(at=acknowledged_at()).get().at


def test_a_scanner_that_opens_the_link_does_not_acknowledge_but_one_tap_does(day, site):
    phone = Client(enforce_csrf_checks=True)
    assert phone.head(day.link()).status_code == 200
    assert "cut 100 kW at Cold Storage" in phone.get(day.link()).text
    assert acknowledged() is None
    assert "<strong>Acknowledged" in phone.post(day.link(), {"revision": 1}, follow=True).text
    assert acknowledged() == day.at("09:00")


def test_the_first_answer_stands(day, site, client):
    client.post(day.link(day.texts[0].words))
    day.move("09:05")
    client.post(day.link())
    assert acknowledged() == day.at("09:00")
    assert "(405) 555-0101" in Announcement.objects.get().acknowledged_by


@pytest.mark.parametrize("stale", ["1", "\0", "NaN", "-4"])
def test_a_change_must_be_seen_and_acknowledged_again(day, site, client, stale):
    client.post(day.link(), {"revision": 1})
    extend_event(Event.objects.get(), day.at("20:00"), **day.by_staff("09:10"))
    page = client.post(day.link(), {"revision": stale}).text
    assert "changed while this page was open" in page
    assert "2:00–8:00 PM" in page
    assert acknowledged() is None
    client.post(day.link(), {"revision": 2})
    assert acknowledged() == day.at("09:10")


def test_only_a_genuine_link_works(day, site, client):
    pk, token = Notice.objects.get(channel="email").pk, day.link().removeprefix("/n/")
    for wrong in (token[:-1], token.upper(), f"0{token}", f"-{token}", "z" * 28, "a", Token.FEED.make(pk)):
        assert client.post(f"/n/{wrong}").status_code == 404
    assert acknowledged() is None


def test_a_link_outlives_a_change_of_key_only_while_the_old_key_is_kept(day, site, client, settings):
    old, settings.SECRET_KEY = settings.SECRET_KEY, "a new key"
    assert client.get(day.link()).status_code == 404
    settings.SECRET_KEY_FALLBACKS = [old]
    assert client.get(day.link()).status_code == 200


def test_a_link_ends_with_its_contact_or_a_week_after_the_event(day, site, client):
    remove_contact(site.contacts.get(channel="text"), by=site.manager, now=day.move("09:01"))
    assert client.get(day.link(day.texts[0].words)).status_code == 404
    day.move("2026-07-21 17:59")
    assert client.get(f"{day.link()}/event.ics").status_code == 200
    day.move("2026-07-21 18:00")
    assert client.get(day.link()).status_code == 404


def test_a_signed_in_customer_acknowledges_only_their_own_event(day, site, client):
    url = reverse("notices:acknowledge_event", args=[Participation.objects.get().pk])
    client.force_login(day.site().manager)
    assert client.post(url).status_code == 404
    client.force_login(make_customer(site.company, "reader"))
    assert client.get(url).status_code == 200
    assert acknowledged() is None
    assert client.post(url, {"revision": 1, "next": "//example.com/"}).url == url
    assert acknowledged()
    assert client.post(url, {"next": "/"}).url == "/"


def test_a_dispatcher_records_a_site_reached_by_phone(day, site, client):
    client.force_login(day.staff)
    client.post(reverse("notices:reached", args=[Participation.objects.get().pk]), {"who": "Gate house", "revision": 1})
    assert Announcement.objects.get().acknowledged_by == "Gate house, reached by Test Staff"


def test_the_link_costs_few_queries(day, site, client, django_assert_max_num_queries):
    with django_assert_max_num_queries(7):
        client.get(day.link())
    with django_assert_max_num_queries(10):
        client.post(day.link(), {"revision": 1})


def test_answers_at_once_are_all_kept(day, transactional_db):
    day.sites(4, "email", "text")
    day.call()
    links = [day.link(each.body) for each in day.mails] + [day.link(each.words) for each in day.texts]
    assert race(*[lambda link=link: Client().post(link, {"revision": 1}).status_code for link in links]) == [302] * 8
    assert not Announcement.objects.filter(acknowledged_at=None).exists()
    assert not Notice.objects.filter(acknowledged_at=None).exists()


def send_test(client, contact):
    return client.post(reverse("notices:test", args=[contact.pk]), follow=True)


@pytest.mark.parametrize("channel", ["email", "text", "voice"])
def test_a_confirmed_test_mends_a_contact_and_is_no_event(day, client, channel):
    site = day.site(channel)
    mark_broken(site.contacts.get(), "It bounced.", now=day.at("08:00"))
    client.force_login(site.manager)
    result = send_test(client, site.contacts.get())
    day.sweep("09:00")
    if channel == "voice":
        day.calls[0].press(client, "1")
    else:
        client.post(day.link(day.texts[0].words if day.texts else None))
    assert "It works" in client.get(result.request["PATH_INFO"]).text
    assert Contact.objects.get().broken_at is None
    assert not Event.objects.exists()


def test_an_address_gets_three_tests_an_hour(day, client):
    site = day.site("text")
    client.force_login(site.manager)
    refused = ["Too many test notices" in send_test(client, site.contacts.get()).text for _ in range(4)]
    assert refused == [False, False, False, True]
    day.move("10:00")
    send_test(client, site.contacts.get())
    assert Notice.objects.count() == 4


def test_a_read_only_member_tests_only_their_own_address(day, client):
    site = day.site("email")
    reader = make_customer(site.company, "reader")
    client.force_login(reader)
    assert send_test(client, site.contacts.get()).status_code == 403
    assert send_test(client, make_contact(site, address=reader.email)).status_code == 200
    assert Notice.objects.get().address == reader.email
