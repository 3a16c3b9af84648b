from datetime import date

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.customers.actions.account_numbers import change_account_number
from portal.search.finders import find
from settlement.ledger.actions.disputes import dispute_result
from settlement.ledger.models import Line
from settlement.metering.models import Meter
from tests.factories import AgreementFactory, SiteFactory, at, make_contact, make_customer, make_staff
from tests.settlement.events.support import worked_example
from tests.settlement.ledger.support import close_through


def titles(user, query):
    return [hit.title for kind in find(user, query, 5) for hit in kind.hits]


def test_each_kind_is_found_by_staff_and_by_its_own_company_and_by_nobody_else(db, client):
    site = SiteFactory(
        company__name="Prairie Cold", name="North dock", account_number="0042-7781", meter_number="MX900"
    )
    staff, manager, stranger = make_staff(None), make_customer(site.company), make_customer(SiteFactory().company)
    Meter.objects.create(site=site, number="OLD311", ends=at("2026-02-01 00:00"))
    make_contact(site, "voice", "+14055550142", name="Night shift")
    part = worked_example(agreement := AgreementFactory(site=site))
    asked = dispute_result(part, message="Wrong", by=manager, now=at("2026-08-01 09:00"))
    close_through(date(2026, 6, 1))
    line = Line.objects.get()
    change_account_number(
        site, account_number="5150", starts=date(2026, 8, 1), reason="New", by=staff, now=at("2026-08-02 09:00")
    )
    change_account_number(
        site, account_number="0042-7781", starts=date(2026, 8, 2), reason="Back", by=staff, now=at("2026-08-02 09:00")
    )
    wanted = {
        "prairie": ["Prairie Cold", "North dock"],
        "dock cold": ["North dock"],
        "427781": ["North dock"],
        "0042 7781": ["North dock"],
        "5150": ["North dock"],
        "mx900": ["North dock"],
        "old311": ["Meter OLD311"],
        manager.email.upper(): ["Test Customer"],
        "(405) 555-0142": ["Night shift"],
        f"lr 2026 {agreement.pk}": [agreement.reference],
        agreement.reference: [agreement.reference],
        f"q{asked.pk}": [asked.reference],
        line.reference: [line.reference],
        f"Event #{part.event_id}": [f"Event {part.event_id}"],
    }
    for user in (staff, manager):
        client.force_login(user)
        assert {query: titles(user, query) for query in wanted} == wanted
        for url in {hit.url for query in wanted for kind in find(user, query, 5) for hit in kind.hits}:
            assert client.get(url).status_code == 200, url
    assert [query for query in wanted if titles(stranger, query)] == []
    assert titles(manager, staff.email) == []
    assert client.get(reverse("search"), {"q": "mx900"}).url == site.get_absolute_url()


def test_the_best_match_comes_first_and_more_rows_take_no_more_queries(db, client):
    def queries():
        with CaptureQueriesContext(connection) as made:
            page = client.get(reverse("search"), {"q": "mill"})
        return len(made), page.text

    client.force_login(staff := make_staff())
    for name in ("A sawmill", "Mill Creek", "Mill"):
        SiteFactory(name=name)
    assert titles(staff, "mill") == ["Mill", "Mill Creek", "A sawmill"]
    few, _ = queries()
    SiteFactory.create_batch(25, name="<b>Mill</b>")
    many, page = queries()
    assert many <= few and "These are the best 20" in page and "<b>" not in page
    assert client.get(reverse("search_suggestions"), {"q": "mill"}).text.count('role="option"') == 8


def test_odd_words_find_nothing(db, client):
    SiteFactory()
    client.force_login(make_staff())
    for query in ("%", "_", "\0z", "Q-" + "9" * 30, "L202613-1", "Q-²", "z " * 5000, "- -"):
        assert "Nothing matches" in client.get(reverse("search"), {"q": query}).text, query
