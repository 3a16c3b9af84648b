"""Pickers with no script. tests/browser/test_finding.py has them with one."""

import re
from html import unescape

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from enrollment.customers.forms.pickers import MOST_LISTED
from settlement.events import forms
from settlement.events.models import Event
from settlement.metering.forms import UploadForm
from tests.factories import AgreementFactory, CompanyFactory, SiteFactory, at, make_customer, make_staff


@pytest.fixture
def plants(db):
    company = CompanyFactory(name="Acme")
    return [
        SiteFactory(company=company, name=f"Plant {n}", account_number=f"{n + 700}", meter_number=f"M{'x' * n}")
        for n in range(MOST_LISTED + 1)
    ]


def upload(user, **data):
    return UploadForm(user, data=data, files={"file": SimpleUploadedFile("a.csv", b"1")})


def offered(html):
    return re.findall(r'<input type="(\w+)" name="sites?" value="(\w+)"( checked)?', str(html))


def suggestions(client, html, words):
    source = unescape(re.search(r'data-suggest="(/search/choices/[^"]+)"', str(html))[1])
    return re.findall(r'data-value="(\w+)"', client.get(f"{source}&q={words}").text)


def test_an_exact_name_or_number_is_taken_and_a_part_of_one_is_only_offered(plants):
    staff, first = make_staff(), plants[1]
    assert "<option" not in str(upload(staff)["site"])
    for words in ("plant 1", " 701 ", first.meter_number):
        form = upload(staff, site=plants[5].pk, site_words=words)
        assert form.is_valid() and form.cleaned_data["site"] == first
        assert offered(form["site"]) == [("checkbox", str(first.pk), " checked")]
    form = upload(staff, site_words="72")
    assert form.errors == {"site": ["Choose one of the matches for “72”, or search again."]}
    assert offered(form["site"]) == [("radio", str(plants[20].pk), "")]
    assert "Nothing that can be chosen" in upload(staff, site_words="<b>\0").errors["site"][0]
    for wrong in ("9" * 30, "x", "\0"):
        assert (form := upload(staff, site=wrong)).errors["site"] and not offered(form["site"])


def test_a_few_rows_are_a_plain_list(plants):
    plants[0].delete()
    assert str(upload(make_staff())["site"]).count("<option") == MOST_LISTED + 1


def test_a_customer_is_offered_only_its_own_sites(client, plants):
    stranger, manager = SiteFactory(name="Plant 99"), make_customer(plants[0].company)
    client.force_login(manager)
    page = client.get(reverse("metering:upload")).text
    found = suggestions(client, page, "plant+9")
    assert found[:2] == [str(plants[n].pk) for n in (9, 19)] and str(stranger.pk) not in found
    assert "Nothing that can be chosen" in upload(manager, site_words=stranger.account_number).errors["site"][0]
    assert client.get(reverse("customers:suggest"), {"of": "stale", "q": "plant"}).status_code == 404


def test_a_list_is_filtered_by_a_typed_company(client, plants):
    for _ in range(MOST_LISTED):
        SiteFactory()
    client.force_login(make_staff())
    page = client.get(reverse("customers:all_sites"), {"company_words": "acme"})
    assert page.context["page"].paginator.count == len(plants)
    assert suggestions(client, page.text, "acm") == [str(plants[0].company_id)]


def test_a_dispatcher_pastes_and_finds_sites_and_the_preview_keeps_them(client, plants, monkeypatch, time_machine):
    monkeypatch.setattr(forms, "MOST_TICK_BOXES", 1)
    time_machine.move_to(at("2026-07-20 09:00"))
    for site in plants[:4]:
        AgreementFactory(site=site)
    client.force_login(make_staff())
    url = reverse("events:call")
    assert suggestions(client, client.get(url).text, "plant") == ["700", "701", "702", "703"]
    call = {"state": "OK", "start": "2026-07-21T14:00", "hours": 4, "price_per_kwh": "0.2", "who": "chosen"}
    page = client.post(url, call | {"sites": "700", "sites_words": "701, Plant 3"}).text
    assert offered(page) == [("checkbox", "700", " checked"), ("checkbox", "701", " checked"), ("checkbox", "703", "")]
    preview = client.post(url, call | {"sites": ["700", "703"], "sites_words": "701"})
    kept = [value for _, value, _ in offered(preview.text)]
    seen = {"fingerprint": preview.context["plan"].fingerprint, "request_key": preview.context["request_key"]}
    client.post(url, call | seen | {"sites": kept, "step": "confirm"})
    assert {part.site for part in Event.objects.get().participations.all()} == {plants[n] for n in (0, 1, 3)}
