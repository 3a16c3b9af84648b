import pytest
from django.urls import reverse

from enrollment.customers.models import Contact
from enrollment.customers.people import people_among, people_at
from tests.factories import AgreementFactory, SiteFactory, at, make_contact

DANA = {"name": "Dana", "email": "dana@example.com", "text": "405 555 0142", "consent": "on", "place": "first"}


@pytest.fixture
def signed_in(client, manager):
    client.force_login(manager)
    return client


def line_at(site):
    return [(each.name, each.backup, [way.address for way in each.ways]) for each in people_at([site.pk])[site.pk]]


def change_url(name="Dana"):
    return reverse("customers:change_person", args=[Contact.objects.live().filter(name=name).first().pk])


def test_a_person_is_added_changed_and_removed_with_all_of_their_ways(signed_in, site):
    make_contact(site, name="Zed")
    signed_in.post(reverse("customers:add_contact", args=[site.pk]), DANA | {"place": "backup"})
    zed = ("Zed", False, ["control@example.com"])
    assert line_at(site) == [zed, ("Dana", True, ["dana@example.com", "+14055550142"])]
    signed_in.post(change_url(), DANA | {"name": "Dana Lee", "email": "", "voice": "405 555 0143"})
    assert line_at(site) == [("Dana Lee", False, ["+14055550142", "+14055550143"]), zed]
    signed_in.post(change_url("Dana Lee") + "remove/")
    assert line_at(site) == [zed]


@pytest.mark.parametrize(
    ("answers", "field"),
    [({"text": "555"}, "text"), ({"consent": ""}, "consent"), ({"email": "", "text": " "}, "email")],
)
def test_one_bad_way_saves_none_and_is_named(signed_in, site, answers, field):
    reply = signed_in.post(reverse("customers:add_contact", args=[site.pk]), DANA | answers)
    assert list(reply.context["form"].errors) == [field]
    assert not Contact.objects.exists()


def test_an_enrolled_sites_only_way_can_be_exchanged_for_another_kind(signed_in, site, settings):
    settings.NOTICE_STAND_IN = "portal.demo.channels.Inbox"  # A text contact works only where texts can be sent.
    AgreementFactory(site=site, program_year__year=2099)
    make_contact(site, name="Dana")
    signed_in.post(change_url(), DANA | {"email": ""})
    assert line_at(site) == [("Dana", False, ["+14055550142"])]


def test_renaming_someone_neither_mends_a_broken_way_nor_asks_for_consent_again(signed_in, site):
    way = make_contact(site, "text", "+14055550142", name="Dana", broken_at=at("2026-07-01 09:00"))
    signed_in.post(change_url(), {"name": "Dana Lee", "text": "(405) 555-0142", "place": "first"})
    way.refresh_from_db()
    assert (way.name, bool(way.broken_at)) == ("Dana Lee", True)
    signed_in.post(reverse("customers:change_contact", args=[way.pk]), {"address": "405 555 0143", "consent": "on"})
    way.refresh_from_db()
    assert (way.name, way.address, way.broken_at, way.sites.get()) == ("Dana Lee", "+14055550143", None, site)


def test_someone_elses_number_is_not_taken_over(signed_in, site):
    make_contact(site, name="Dana")
    make_contact(site, "text", "+14055550142", name="Zed")
    reply = signed_in.post(change_url(), DANA)
    assert "Zed" in reply.context["form"].errors["text"][0]


def test_a_place_that_differs_by_site_outlasts_a_change_and_covers_a_new_way(signed_in, site):
    other, way = SiteFactory(company=site.company), make_contact(site, name="Dana")
    place = reverse("customers:place_person", args=[other.pk, way.pk])
    signed_in.post(place, {"place": "backup"})
    assert signed_in.get(change_url()).context["form"]["place"].value() == "as_now"
    signed_in.post(change_url(), DANA | {"place": "as_now", "sites": [site.pk, other.pk]})
    ways = ["dana@example.com", "+14055550142"]
    assert (line_at(site), line_at(other)) == ([("Dana", False, ways)], [("Dana", True, ways)])
    signed_in.post(place, {"place": "none"})
    assert (line_at(site), line_at(other)) == ([("Dana", False, ways)], [])


def test_namesakes_at_other_sites_and_second_addresses_are_never_hidden(site):
    make_contact(site, address="a@example.com")
    make_contact(site, address="b@example.com")
    make_contact(SiteFactory(company=site.company), "text", "+14055550142")
    assert [len(each.ways) for each in people_among(Contact.objects.live())] == [1, 1, 1]
