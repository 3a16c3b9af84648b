"""What every list shares: columns, preview, all or nothing, and undo."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core.models import Letter
from enrollment.customers.models import AuditEntry, Company, Contact, RateChange, Site
from enrollment.customers.phones import STOPPED
from portal.imports.models import HeldInvitation
from settlement.events.models import Event, Participation
from settlement.ledger.tasks import follow_results
from tests.factories import AgreementFactory, SiteFactory, at, make_contact, make_customer
from tests.lists import ACCOUNTS, AGREEMENTS, FILES, bring, confirm, faults, send, undo
from tests.meter_files import workbook
from tests.settlement.events.support import call

TOP = "Company,Site name,Account number,Meter number,State,Rate schedule,Service level\n"


def test_staff_choose_unclear_columns_once_and_nothing_is_kept_before_they_confirm(desk):
    content = "CUST_NAME,SVC_ADDR,OLD_ACCT,NEW_ACCT,RATE,SL\nExample Mill,1 Main St,7,0042,PL,5\n"
    draft = send(desk, "accounts", content)
    form = desk.get(draft.get_absolute_url(), follow=True).context["form"]
    assert list(form.unsure) == ["name", "account_number", "state"]
    chosen = {field.name: field.initial for field in form} | {"account_number": "3", "state": "OK"}
    page = desk.post(reverse("imports:columns", args=[draft.pk]), chosen, follow=True).text
    assert "1 site and 1 company" in page
    assert "not read: OLD_ACCT" in page
    assert not (Site.objects.exists() or AuditEntry.objects.exists())
    bring(desk, "accounts", content)
    assert list(Site.objects.values_list("name", "account_number", "state")) == [("1 Main St", "0042", "OK")]


def test_only_what_the_preview_showed_is_imported_and_only_once(desk):
    draft = send(desk, "accounts", ACCOUNTS)
    SiteFactory(company__name="Example Mill", name="North", account_number="0004001001", meter_number="M2001")
    assert (confirm(desk, draft).status, draft.summary, Site.objects.count()) == ("preview", "1 site and 1 company", 1)
    for _ in range(2):
        desk.post(reverse("imports:confirm", args=[draft.pk]), {"fingerprint": draft.fingerprint})
    assert Site.objects.count() == 2


def test_an_account_that_lost_its_zeros_is_never_a_second_site(desk):
    bring(desk, "accounts", f"{TOP}A,North,0040,007,OK,PL,5\nA,South,55,,OK,PL,5\n")
    again = send(desk, "accounts", f"{TOP}A,North,40,7,OK,PL,5\n")
    assert (again.report["changes"], again.report["unchanged"]) == ([], 1)
    assert "40 is taken as 0040" in again.report["notes"][0]
    rows = "A,South,0055,,OK,PL,5\nA,East,0060,,OK,PL,5\nA,West,60,,OK,PL,5\nA,Yard,61,7,OK,PL,5\n"
    assert faults(send(desk, "accounts", TOP + rows)) == [
        (2, "Account number"),
        (4, "Account number"),
        (5, "Meter number"),
    ]


def test_each_list_finds_its_own_sheet_of_one_workbook(desk):
    sheets = {name: [line.split(",") for line in FILES[name].splitlines()] for name in ("accounts", "managers")}
    book = workbook(sheets)
    assert bring(desk, "accounts", book).summary == "2 sites and 2 companies"
    assert bring(desk, "managers", book).summary.startswith("2 invitations")
    twice = SimpleUploadedFile("a.xlsx", workbook({"OK": sheets["accounts"], "AR": sheets["accounts"]}))
    assert "Several sheets hold sites" in desk.post(reverse("import_accounts"), {"file": twice}).text


def test_imports_are_undone_in_the_opposite_order_and_leave_nothing(desk):
    done = [
        bring(desk, kind, FILES[kind].replace("Accounts\n", "Accounts,Demo\n").replace("0.20,4001001", "0.20,All,yes"))
        for kind in FILES
    ]
    follow_results()
    assert ProgramYear.objects.get().demonstrated_on
    assert undo(desk, done[0]) == "These depend on what it added: agreements, contacts, events, invitations."
    assert undo(desk, done[1]) == "These depend on what it added: events."
    for kind in FILES:
        assert send(desk, kind, FILES[kind], consent="on").report["changes"] == []
    assert [undo(desk, each) for each in reversed(done)] == [""] * 5
    assert not [
        model for model in (Company, Site, Agreement, Contact, HeldInvitation, Event, Letter) if model.objects.exists()
    ]
    assert ProgramYear.objects.get().demonstrated_on is None
    assert AuditEntry.objects.filter(what="Site added").count() == 2


def test_undo_puts_back_what_a_file_changed_unless_it_has_changed_again(desk):
    bring(desk, "accounts", f"{TOP}A,North,1,M1,OK,PL,5\n")
    first = bring(desk, "accounts", f"{TOP}A,Mill,1,M9,OK,PL,4\n", update="on", meaning="wrong")
    assert first.report["changes"][0][3] == "Site name: North → Mill. Meter number: M1 → M9. Service level: 5 → 4"
    second = bring(desk, "accounts", f"{TOP}A,Works,1,,OK,PL,4\n", update="on")
    assert undo(desk, first) == "Works has been changed again since."
    assert undo(desk, second) == undo(desk, first) == ""
    assert list(Site.objects.values_list("name", "meter_number", "service_level")) == [("North", "M1", 5)]
    assert not RateChange.objects.exists()


def test_a_live_portal_keeps_the_contacts_that_its_notices_need(desk):
    *_, contacts = (bring(desk, kind) for kind in ("accounts", "agreements", "contacts"))
    other = AgreementFactory()
    call(other, site_ids=[other.site_id])
    assert "would have no working contact" in undo(desk, contacts)


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("999,100,4,40,4/1/2026,800,,", "Account number", "No site has"),
        ("4001001,50,4,40,4/1/2026,800,,", "SCL", "at least 80 kW"),
        ("4001001,100,2,40,4/1/2026,800,,", "Whole row", "not 2 hours"),
        ("4001001,100,4,40,4/1/2026,,,", "On-peak maximum", "Give the on-peak maximum"),
        ("4001001,100,4,40,3/1/2026,800,,", "Effective", "contract year 2025"),
        ("4001001,100,4,40,4/1/2026,800,,8/1/2026", "Signed on", "still to come"),
        ("4001001,100,4,40,4/1/2026,800,DLC,", "Whole row", "Direct Load Control needs"),
        ("4001001,60000,1,80,4/1/2026,70000,,", "Whole row", "must be under Direct Load Control"),
        ("4001002,300,1,80,4/1/2026,1500,,", "Whole row", "An earlier row"),
    ],
)
def test_one_agreement_that_breaks_a_rule_keeps_them_all_out(desk, row, column, cause):
    bring(desk, "accounts")
    top, _, sound = AGREEMENTS.splitlines()
    draft = send(desk, "agreements", f"{top}\n{sound}\n{row}\n")
    assert faults(draft) == [(3, column)]
    assert cause in desk.get(draft.get_absolute_url()).text
    assert not Agreement.objects.exists()


def test_contacts_and_events_name_their_faults_by_row(desk):
    bring(desk, "accounts"), bring(desk, "agreements")
    people = "Account,Name,Email,Phone,Consent\n4001001,A,,405-555-0142,no\n"
    people += "4001001,B,b@,,\n4001001,C,,,\n,D,d@example.com,,\n"
    assert faults(send(desk, "contacts", people, consent="on")) == [
        (2, "Voice"),
        (3, "E-mail"),
        (4, "Whole row"),
        (5, "Account number"),
    ]
    events = [
        "Start,Hours,Price,Account,Status",
        "2026-06-16 14:00,4,0.20,4001001,",
        "2026-06-17 09:00,4,0.20,4001001,",
        "2026-07-21 14:00,4,0.20,All,",
        "2026-06-23 14:00,4,0.10,All,",
        "2026-06-25 14:00,4,0.20,,",
        "2026-06-26 14:00,1,0.20,All,Cancelled",
        "Total,21,1.10,,",
    ]
    draft = send(desk, "events", "\n".join(events))
    causes = ["One event in 24 hours", "has not ended", "year's minimum", "sites that were called"]
    assert [
        (row, cause in message) for (row, _, message), cause in zip(draft.report["faults"], causes, strict=True)
    ] == [(3, True), (4, True), (5, True), (6, True)]


def test_contacts_are_shared_between_sites_and_a_stop_follows_its_number(desk):
    bring(desk, "accounts", f"{TOP}A,North,1,,OK,PL,5\nA,South,2,,OK,PL,5\n")
    make_contact(SiteFactory(), "text", "+14055550142", broken_at=at("2026-01-05 09:00"), broken_reason=STOPPED)
    rows = "1,Desk,Email,DESK@example.com,\n2,Desk,e-mail,desk@example.com,yes\n1;2,Guard,SMS,405.555.0142,\n"
    bring(desk, "contacts", f"ACCT_NO,CONTACT_NM,METHOD,VALUE,BACKUP\n{rows}")
    ours = Contact.objects.filter(company__name="A").order_by("name", "site_links__site__name")
    assert list(ours.values_list("address", "site_links__site__name", "site_links__backup", "broken_reason")) == [
        ("desk@example.com", "North", False, ""),
        ("desk@example.com", "South", True, ""),
        ("+14055550142", "North", False, STOPPED),
        ("+14055550142", "South", False, STOPPED),
    ]
    assert ours.values("pk").order_by().distinct().count() == 2


def test_a_list_of_events_sent_again_takes_in_the_sites_enrolled_since(desk):
    top, north, bakery = AGREEMENTS.splitlines()
    bring(desk, "accounts")
    for row in (north, bakery):
        bring(desk, "agreements", f"{top}\n{row}")
        bring(desk, "events", "Start,End,Released,Price\n6/16/2026 22:00,2 AM,11:30 PM,0.20")
    assert list(Participation.objects.order_by("pk").values_list("site__name", "end", "called_end")) == [
        (name, at("2026-06-16 23:30"), at("2026-06-17 02:00")) for name in ("North", "Bakery")
    ]


def test_a_manager_who_can_already_sign_in_hears_nothing_of_the_imports(desk):
    bring(desk, "accounts")
    make_customer(Company.objects.get(name="Example Mill"))
    for kind in ("agreements", "contacts", "managers", "events"):
        bring(desk, kind)
    assert not Letter.objects.exists()


def test_no_list_asks_the_database_about_each_row(desk):
    rows = {
        "accounts": (TOP, "Company {n},Site {n},{n},M{n},OK,PL,5\n"),
        "agreements": ("Account,SCL,Notice,Hours,Effective,Peak\n", "{n},100,4,40,2026-04-01,800\n"),
        "contacts": ("Account,Name,Email\n", "{n},Desk,desk{n}@example.com\n"),
        "managers": ("Account,Email\n", "{n},user{n}@example.com\n"),
        "events": ("Account,Start,Hours,Price\n", "{n},2026-06-16 14:00,4,0.20\n"),
    }
    for kind, (top, row) in rows.items():
        with CaptureQueriesContext(connection) as queries:
            draft = send(desk, kind, top + "".join(row.format(n=n) for n in range(1, 201)))
        assert len(queries) < 150, kind
        assert confirm(desk, draft).status == "imported"
