import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.customers.actions import accounts
from enrollment.customers.actions.invitations import invite_company
from enrollment.customers.audit import record
from enrollment.customers.models import AuditEntry, Claim, Company, Contact, Membership, Site, User
from enrollment.customers.overview import customer_todos
from enrollment.tariff.refusal import Refused
from tests.factories import AgreementFactory, CompanyFactory, ProgramYearFactory, SiteFactory, at, make_contact

NOW = at("2026-07-01 09:00")
DETAILS = {"name": "Mill", "account_number": "77", "schedule": " pl-tou ", "service_level": 3}


def test_a_site_is_tidied_and_logged(company, staff):
    site = accounts.add_site(company, **DETAILS, by=staff, now=NOW)
    assert site.schedule == site.audit_entries.get().after["Rate schedule"] == "PL-TOU"


@pytest.mark.parametrize(
    "fault",
    [
        {"account_number": "a-1"},
        {"meter_number": "m-1"},
        {"account_number": "1.23457E+11"},
        {"service_level": 6},
        {"state": "TX"},
        {"name": "x" * 201},
        {"address": "\0"},
        {"email_on_file": "nobody"},
    ],
)
def test_a_bad_or_repeated_detail_is_refused_at_its_field(company, staff, fault):
    SiteFactory(account_number="A-1", meter_number="M-1")
    with pytest.raises(Refused) as refusal:
        accounts.add_site(company, **DETAILS | fault, by=staff, now=NOW)
    assert {refusal.value.field} == fault.keys()


def test_a_change_logs_only_what_changed(site, staff):
    for _ in range(2):
        accounts.change_site(site, name="Plant", service_level=2, reason="New feeder", by=staff, now=NOW)
    entry = site.audit_entries.get()
    assert (entry.changes, entry.reason, entry.by) == ([("Service level", "5", "2")], "New feeder", staff)


@pytest.mark.parametrize("change", ["state", "company"])
def test_a_site_that_has_applied_keeps_its_state_and_company(site, staff, change):
    AgreementFactory(site=site)
    with pytest.raises(Refused, match="cannot"):
        accounts.change_site(site, **{change: "AR" if change == "state" else CompanyFactory()}, by=staff, now=NOW)
    assert Site.objects.values_list("state", "company").get() == ("OK", site.company_id)


def test_two_companies_cannot_share_a_name_and_a_bad_address_adds_none(company, staff):
    with pytest.raises(Refused, match="already a company"):
        accounts.add_company(f" {company.name.upper()} ", by=staff, now=NOW)
    with pytest.raises(Refused, match="e-mail address"):
        invite_company("New", "nobody", by=staff, now=NOW)
    assert Company.objects.count() == 1


def test_a_sites_timeline_has_its_own_its_companys_and_its_states_entries_only(client, site, manager, staff):
    record("Own", site=site, by=staff, now=NOW, before={"SCL": 100}, after={"SCL": "<b>"}, reason="Tested low")
    record("Whole company", company=site.company, by=None, now=NOW)
    record("Sibling", site=SiteFactory(company=site.company), by=staff, now=NOW)
    record("Stranger", company=CompanyFactory(), by=staff, now=NOW)
    record("Our prices", state="OK", by=staff, now=NOW)
    record("Their prices", state="AR", by=staff, now=NOW)
    record("Internal", by=staff, now=NOW)
    client.force_login(manager)
    for url in (site.get_absolute_url(), reverse("customers:site_history", args=[site.pk])):
        page = client.get(url).text
        shown = [what for what in AuditEntry.objects.values_list("what", flat=True) if f"<strong>{what}<" in page]
        assert shown == ["Our prices", "Whole company", "Own"]
        for part in ("<del>100</del> → &lt;b&gt;", "Tested low", "Test Staff", "Jul 1, 2026, 9:00 AM CDT"):
            assert part in page


def test_the_audit_log_is_searched_filtered_by_central_day_and_exported(client, site, staff):
    record("Late", site=site, by=staff, now=at("2026-07-01 23:59"), after={"Contact": "needle"})
    record("Early", by=staff, now=at("2026-07-02 00:00"))
    client.force_login(staff)

    def found(**query):
        lines = client.get(reverse("customers:audit"), query | {"export": "csv"}).text.splitlines()
        return [line.split(",")[4] for line in lines[1:]]

    assert found(q="needle") == found(last="2026-07-01") == found(company=site.company_id) == ["Late"]
    assert found(first="2026-07-02") == ["Early"]
    assert found(first="9999-12-31") == ["Early", "Late"]


def test_the_home_page_costs_a_customer_one_query(manager, django_assert_num_queries):
    assert manager.company_ids
    with django_assert_num_queries(1):
        list(customer_todos(manager, NOW))


def test_lists_make_the_same_queries_for_5_sites_as_for_500(client, site, manager, staff, time_machine):
    time_machine.move_to(NOW)
    company, year, old = site.company, ProgramYearFactory(), at("2025-07-01 09:00")
    make_contact(site)
    pages = {
        manager: [
            ("sites",),
            ("contacts",),
            ("company", company.pk),
            ("site_contacts", site.pk),
            ("company_history", company.pk),
            ("add_contact", site.pk),
        ],
        staff: [
            (name,)
            for name in ("all_sites", "all_companies", "claims", "unconfirmed", "broken", "audit", "users", "staff")
        ],
    }

    def grow(count):
        made = Site.objects.bulk_create(SiteFactory.build_batch(count, company=company))
        others = Company.objects.bulk_create(CompanyFactory.build_batch(count))
        users = User.objects.bulk_create(User(email=f"{each.account_number}@example.com") for each in made)
        Membership.objects.bulk_create(
            Membership(user=u, company=c, role="manager") for u, c in zip(users, others, strict=True)
        )
        Claim.objects.bulk_create(Claim(user=manager, site=each, made_at=NOW) for each in made)
        AuditEntry.objects.bulk_create(AuditEntry(site=each, company=company, by=staff, at=NOW) for each in made)
        agreements = [AgreementFactory.build(site=each, program_year=year) for each in made]
        type(agreements[0]).objects.bulk_create(agreements)
        contacts = Contact.objects.bulk_create(
            Contact(company=company, channel="email", confirmed_at=old, broken_at=old) for _ in made
        )
        Contact.sites.through.objects.bulk_create(
            Contact.sites.through(contact=c, site=s) for c, s in zip(contacts, made, strict=True)
        )
        counts = {}
        for user, routes in pages.items():
            client.force_login(user)
            for name, *args in routes:
                with CaptureQueriesContext(connection) as queries:
                    assert client.get(reverse(f"customers:{name}", args=args)).status_code == 200
                counts[name] = len(queries)
        return counts

    assert grow(4) == grow(495)
