"""A new account number, two companies that are one, and what was entered by mistake."""

import csv
from datetime import date
from io import BytesIO, StringIO

import pytest
from django.core.management import call_command
from django.urls import reverse
from python_calamine import CalamineWorkbook

from enrollment.agreements.actions.amending import remove_site
from enrollment.customers.actions import accounts
from enrollment.customers.actions.account_numbers import change_account_number
from enrollment.customers.actions.claims import site_numbered
from enrollment.customers.actions.invitations import invite
from enrollment.customers.forms.pickers import SiteField
from enrollment.customers.models import AuditEntry, Company, Contact, Site, User
from enrollment.tariff.refusal import Refused
from portal.search.finders import find
from settlement.ledger.models import Line
from tests.factories import AgreementFactory, CompanyFactory, SiteFactory, at, make_contact, make_customer
from tests.letters import letters_to
from tests.settlement.corrections.helpers import preview, put_right
from tests.settlement.ledger.support import AUGUST, JULY, JUNE, close_through, correct, posted
from tests.settlement.metering import files


@pytest.fixture
def on(client, staff, time_machine):
    """Staff sit down on this day."""

    def sit_down(day, user=staff):
        time_machine.move_to(at(f"{day} 09:00"))
        client.force_login(user)

    return sit_down


def verify():
    call_command("verify", stdout=StringIO())


def export(client, month, form="csv"):
    return client.get(reverse(f"ledger:export_{form}", args=[month.year, month.month])).getvalue()


def test_a_new_account_is_posted_to_and_the_export_names_the_one_that_earned(client, part, customer, staff, on):
    site, old = part.site, part.site.account_number
    close_through(JULY)
    on("2026-08-03")
    july, url = export(client, JULY), reverse("corrections:account_number", args=[site.pk])
    assert url in client.get(site.get_absolute_url()).text
    assert "Say whether it is new" in preview(client, url, account_number="77-2001")[0]
    put_right(client, url, account_number="77-2001", meaning="new", starts="2026-08-15", reason="A new billing system")
    assert "77-2001" in letters_to(customer.email)[-1].body
    assert Site.objects.get().account_number == old  # Until its day.
    correct(part)
    close_through(AUGUST)

    on("2026-09-02")
    heading, *lines, control = csv.reader(StringIO(export(client, AUGUST).decode("utf-8-sig")))
    posted_to, amount = heading.index("account_number"), heading.index("amount")
    assert (heading[-1], len(control)) == ("earned_account_number", len(heading))
    assert sorted((line[posted_to], line[amount], line[-1]) for line in lines) == [
        ("77-2001", "27.94", old),
        ("77-2001", "51.58", old),
        ("77-2001", "634.67", "77-2001"),
    ]
    sheet = CalamineWorkbook.from_filelike(BytesIO(export(client, AUGUST, "xlsx"))).get_sheet_by_index(0).to_python()
    assert [row[-1] for row in sheet] == ["earned_account_number", old, old, "77-2001"]
    assert export(client, JULY) == july
    verify()

    by_old_number = files.previewed(files.csv(files.rows([1] * 96, start="2026-09-01 00:00", meter=old)), staff)
    assert by_old_number.report["meters"][0]["site_id"] == site.pk
    assert site_numbered(old.lower()) == site
    assert [hit.url for found in find(staff, old, 5) for hit in found.hits] == [site.get_absolute_url()]
    with pytest.raises(Refused, match="on other days"):
        change_account_number(SiteFactory(), account_number=old, reason="x", by=staff, now=at("2026-09-02 09:00"))

    put_right(client, site.account_changes.get().take_back_url(), reason="It was another site's")
    assert Site.objects.get(pk=site.pk).account_number == old


def test_a_mistyped_number_earned_nothing_and_is_free_for_its_real_owner(agreement, staff):
    site, slip, now = agreement.site, agreement.site.account_number, at("2026-06-20 09:00")
    accounts.change_site(site, account_number="RIGHT-1", always_wrong=True, by=staff, now=now)
    other = change_account_number(SiteFactory(), account_number=slip, reason="x", by=staff, now=now)
    close_through(JUNE)
    assert Line.objects.values_list("account_number", "earned_account", "cents").get() == ("RIGHT-1", "RIGHT-1", 63467)
    assert site_numbered(slip) == other


def test_merged_companies_have_one_team_one_statement_and_the_same_cents(client, part, customer, staff, on):
    gone, kept_site = part.site.company, AgreementFactory().site
    kept, now = kept_site.company, at("2026-07-01 09:00")
    head, consultant = make_customer(kept), make_customer(kept, "reader")
    accounts.grant_access(consultant, gone, "manager", sites=[part.site], by=customer, now=now)
    limited = make_customer(gone)
    accounts.grant_access(limited, gone, "manager", sites=[part.site], by=customer, now=now)
    invite(gone, head.email, "reader", by=customer, now=now)
    for site in (part.site, kept_site):
        make_contact(site)
    close_through(JULY)

    on("2026-08-03")
    july, url = export(client, JULY), reverse("corrections:merge", args=[gone.pk])
    assert url in client.get(gone.get_absolute_url()).text
    assert "Choose another company" in preview(client, url, into=gone.pk)[0]
    put_right(client, url, into=kept.pk, reason="One tax number")
    assert dict(kept.memberships.values_list("user", "role")) == {
        **dict.fromkeys((head.pk, customer.pk, limited.pk), "manager"),
        consultant.pk: "reader",
    }
    assert list(Site.objects.visible_to(User.objects.get(pk=limited.pk))) == [part.site]
    assert set(Contact.objects.live().get().sites.all()) == {part.site, kept_site}
    assert not kept.invitations.exists()
    assert list(Company.objects.current()) == [kept]
    assert "One tax number" in letters_to(customer.email)[-1].body
    assert export(client, JULY) == july

    on("2026-08-03", customer)
    assert "$1,275.78" in client.get(reverse("ledger:company_statement", args=[kept.pk, 2026, 7])).text
    close_through(AUGUST)
    assert set(Line.objects.filter(closed_month=AUGUST).values_list("company_name", "cents")) == {(kept.name, 63467)}
    verify()


def test_what_nothing_refers_to_is_deleted_and_leaves_its_name_and_number_free(client, staff, on):
    now, details = (
        at("2026-07-01 09:00"),
        {"name": "Mill", "account_number": "9", "schedule": "PL-TOU", "service_level": 5},
    )
    company = accounts.add_company("Twice Entered", by=staff, now=now)
    site, other = (accounts.add_site(company, **details | {"account_number": n}, by=staff, now=now) for n in "89")
    invite(company, "someone@example.com", "manager", by=staff, now=now)
    on("2026-07-01")
    assert "deleted for good" in put_right(client, reverse("corrections:retire_site", args=[site.pk]), reason="A slip")
    assert list(Site.objects.all()) == [other]
    put_right(client, reverse("corrections:retire_company", args=[company.pk]), reason="A slip")
    assert (Company.objects.exists(), Site.objects.exists()) == (False, False)
    assert AuditEntry.objects.filter(what__in=["Company added", "Company deleted: Twice Entered"]).count() == 2
    accounts.add_site(accounts.add_company("Twice Entered", by=staff, now=now), **details, by=staff, now=now)


def test_what_has_a_history_is_archived_once_it_has_ended_and_can_be_brought_back(client, agreement, staff, on):
    site, company, url = agreement.site, agreement.site.company, "corrections:retire_company"
    CompanyFactory()
    close_through(JUNE)
    on("2026-07-06")
    assert "Remove the site from the program first" in preview(client, reverse(url, args=[company.pk]))[0]
    remove_site(agreement, ends=date(2026, 4, 1), reason="Never a customer", by=staff, now=at("2026-07-06 09:00"))
    assert "You can bring it back" in put_right(client, reverse(url, args=[company.pk]), reason="Never a customer")

    def listed(**query):
        client.get("/")  # Takes the last page's message.
        pages = [(company, "customers:all_companies"), (site, "customers:all_sites")]
        return [f'href="{row.get_absolute_url()}"' in client.get(reverse(name), query).text for row, name in pages]

    assert (listed(), listed(show="archived")) == ([False, False], [True, True])
    assert not SiteField(Site.objects.all()).queryset.exists()
    close_through(JULY)
    assert posted(JULY) == [("subscription_credit", "-634.67")]
    verify()

    assert "Bring that back first" in preview(client, reverse("corrections:bring_back_site", args=[site.pk]))[0]
    back = reverse("corrections:bring_back_company", args=[company.pk])
    assert back in client.get(company.get_absolute_url()).text
    put_right(client, back, reason="It was a customer after all")
    assert (listed(), listed(show="archived")) == ([True, True], [False, False])
