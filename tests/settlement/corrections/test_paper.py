"""A customer signs on paper. 100 kW of 800 earns $634.67 in a whole summer month."""

import re
from io import StringIO

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.urls import reverse

from enrollment.agreements.models import Agreement, Peak
from enrollment.tariff.refusal import Refused
from tests.factories import (
    AgreementFactory,
    ProgramYearFactory,
    SiteFactory,
    at,
    make_contact,
    make_customer,
    make_staff,
)
from tests.letters import letters_to
from tests.settlement.ledger.support import JULY, JUNE, close, posted

SCAN = b"%PDF-1.7 signed"
PAPER = {"signer": "Test Signer", "signed_on": "2026-03-20", "effective": "2026-04-01", "previews": "yes"}
PAPER |= {"scl_kw": "100", "notice_minutes": 240, "hour_limit": 40}


@pytest.fixture
def site(client, db, time_machine):
    time_machine.move_to(at("2026-07-10 09:00"))
    ProgramYearFactory()
    client.force_login(make_staff())
    site = SiteFactory()
    make_contact(site)
    Peak.objects.create(site=site, year=2026, edition_code="OK-2022", estimated_kw=800)
    return site


def enter(client, site, scan=SCAN, **changes):
    """The preview, and the reply to confirming it. The browser sends the file only the first time."""
    url, data = reverse("corrections:paper", args=[site.pk]), PAPER | changes
    page = client.post(url, data | ({"file": SimpleUploadedFile("paper.pdf", scan)} if scan else {})).text
    hidden = dict(re.findall(r'name="(seen|held)" value="(\w+)"', page))
    return page, "seen" in hidden and client.post(url, data | hidden)


@pytest.mark.parametrize(
    ("paper", "june"),
    [({}, "634.67"), ({"signed_on": "2026-06-10", "effective": "2026-06-16", "late_allowed": "on"}, "317.34")],
)
def test_a_paper_takes_effect_as_it_says_however_late_it_is_entered(client, site, paper, june):
    other, manager = AgreementFactory(), make_customer(site.company)
    close(JUNE)
    assert reverse("corrections:paper", args=[site.pk]) in client.get(site.get_absolute_url()).text
    page, reply = enter(client, site, **paper)
    assert f"+${june}" in page
    agreement = site.agreements.get()
    assert reply.url == agreement.get_absolute_url()
    close(JULY)
    assert [amount for _, amount in posted(JULY)] == [june, "634.67", "634.67"]
    call_command("verify", stdout=StringIO())
    assert any("signed on paper" in letter.body for letter in letters_to(manager.email))

    scan = reverse("corrections:scan", args=[agreement.pk])
    client.force_login(manager)
    assert scan in client.get(agreement.get_absolute_url()).text
    assert client.get(scan).content == SCAN
    client.force_login(make_customer(other.site.company))
    assert client.get(scan).status_code == 404


def test_a_program_that_arrives_paper_by_paper_must_choose_its_first_billed_month(client, site):
    enter(client, site)
    with pytest.raises(Refused, match="which month is the first"):
        close(JUNE)
    assert reverse("going_live") in client.get("/").text.partition("<main")[2]
    client.post(reverse("first_month"), {"month": "2026-07-01"})
    close(JULY)
    assert (posted(JUNE), posted(JULY)) == ([], [("subscription_credit", "634.67")])


def test_a_paper_is_held_to_the_rules_of_any_application(client, site):
    for changes, cause in (
        ({"scl_kw": "50"}, "at least 80 kW"),
        ({"signed_on": "2026-04-02"}, "leave to enroll late"),
        ({"signed_on": "2025-12-30"}, "opens on Jan 1, 2026"),
        ({"peak_kw": "600"}, "The portal has 800 kW"),
        ({"direct_control": "on"}, "Direct Load Control needs"),
        ({"scan": None}, "This field is required"),
        ({"scan": b"<html>"}, "named as PDF"),
    ):
        page, reply = enter(client, site, **changes)
        assert (cause in page, reply) == (True, False), cause
    site.contacts.clear()
    assert "needs a working contact" in enter(client, site)[0]
    assert not Agreement.objects.exists()
