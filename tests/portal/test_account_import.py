from io import BytesIO

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from xlsxwriter import Workbook

from enrollment.customers.account_file import HEADINGS
from enrollment.customers.models import AuditEntry, Company, Site
from settlement.metering.readers.tables import read_table
from tests.factories import AgreementFactory, SiteFactory, make_staff

TOP = "Company,Site name,Account number,Meter number,State,Rate schedule,Service level,Interval meter\n"
GOOD = f"{TOP}Café Foods,Bakery,00123,M1,OK,pl-tou,5,\ncafé  foods,Mill,456,,Arkansas,LPL,SL2,No\n"
FIELDS = (
    "company__name",
    "name",
    "account_number",
    "meter_number",
    "state",
    "schedule",
    "service_level",
    "interval_meter",
)
SITES = [
    ("Café Foods", "Bakery", "00123", "M1", "OK", "PL-TOU", 5, True),
    ("Café Foods", "Mill", "456", "", "AR", "LPL", 2, False),
]


@pytest.fixture
def upload(client, db):
    client.force_login(make_staff("program"))

    def uploaded(content, **answers):
        file = SimpleUploadedFile("accounts.csv", content.encode() if isinstance(content, str) else content)
        return client.post(reverse("import_accounts"), {"file": file} | answers, follow=True)

    return uploaded


def stored():
    return list(Site.objects.values_list(*FIELDS))


def places(reply):
    return [(fault.row, fault.column) for fault in reply.context["faults"]]


def workbook():
    content = BytesIO()
    with Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(2, 1, TOP.strip().split(","))
        sheet.write_row(3, 1, SITES[0])
        sheet.write_row(4, 1, ("Café Foods", "Mill", 456, *SITES[1][3:]))
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        GOOD,
        GOOD.encode("utf-16"),
        GOOD.encode("cp1252"),
        GOOD.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        f"Accounts for 2027\n\n{GOOD}\n,,,\n{TOP}",
        GOOD.replace(TOP, "CUSTOMER,Facility,Acct #,meter_id,state,Rate,SL,Interval meter?\n"),
        GOOD.replace("456", "４５６").replace("State", "Ｓtate"),
        workbook(),
    ],
    ids=["plain", "utf-16", "windows", "semicolons", "title and blanks", "other headings", "full-width", "workbook"],
)
def test_a_file_is_read_however_it_was_saved(upload, content):
    assert "Added 2 sites and 1 company." in upload(content).text
    assert stored() == SITES
    assert AuditEntry.objects.count() == 3


def test_every_fault_is_named_by_row_and_column_and_nothing_is_imported(upload):
    SiteFactory(meter_number="TAKEN")
    rows = ["", "A,,7,,TX,PL,9,maybe", "A,B,00123,m1,OK,PL,1,", "A,B,1.2E+11,taken,OK,PL,1,", "A,B, Inc,8,,OK,PL,1,yes"]
    assert places(upload(GOOD + "\n".join(rows))) == [
        *((5, column) for column in ("Site name", "State", "Service level", "Interval meter")),
        *((row, column) for row in (6, 7) for column in ("Account number", "Meter number")),
        (8, "Whole row"),
    ]
    assert (Site.objects.count(), Company.objects.count(), AuditEntry.objects.count()) == (1, 1, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (TOP, "no sites below"),
        ("a,b\n1,2\n", "no row of headings"),
        (GOOD.replace("State", "Region"), "This column is missing"),
        (GOOD.replace("Meter number", "Account"), "both mean this"),
        (b"PK\x03\x04broken", "There is a problem"),
        (GOOD.replace("456", "45\x1b6"), "invisible character"),
    ],
)
def test_an_unusable_file_gets_its_cause(upload, content, cause):
    assert cause in upload(content).text
    assert not stored()


def test_the_same_file_twice_changes_nothing(upload):
    upload(GOOD)
    assert "Already up to date: 2." in upload(GOOD).text
    assert AuditEntry.objects.count() == 3


def test_a_known_site_changes_only_when_asked_and_empty_cells_keep_their_values(upload):
    upload(GOOD)
    changed = f"{TOP}Café Foods,Bakery,00123,,OK,PL-TOU,4,\n"
    assert places(upload(changed)) == [(2, "Service level")]
    assert places(upload(changed, update="on")) == [(2, "Service level")]
    upload(changed, update="on", meaning="wrong")
    assert Site.objects.values_list("meter_number", "service_level").first() == ("M1", 4)
    assert AuditEntry.objects.first().changes == [("Service level", "5", "4")]


def test_a_file_cannot_move_a_site_to_another_company_or_tariff(upload):
    upload(GOOD)
    AgreementFactory(site=Site.objects.first())
    assert places(upload(f"{TOP}Rival,Bakery,00123,,AR,PL-TOU,5,\n", update="on")) == [(2, "Company"), (2, "State")]


def test_a_column_that_is_not_read_is_named(upload):
    assert "not read: Intervall" in upload(GOOD.replace("Interval meter", "Intervall")).text


def test_the_download_of_sites_can_be_imported_again(upload, client):
    upload(GOOD.replace("Mill", "=Mill"))
    exported = client.get(reverse("customers:all_sites"), {"export": "csv"}).content
    assert "Already up to date: 2." in upload(exported).text


@pytest.mark.parametrize("query", [{}, {"format": "csv"}])
def test_the_template_has_the_headings_that_the_import_reads(upload, client, query):
    assert read_table(client.get(reverse("accounts_template"), query).content) == [list(HEADINGS.values())]


def test_a_large_file_is_written_in_batches(upload):
    with CaptureQueriesContext(connection) as queries:
        upload(TOP + "".join(f"Company {n % 50},Site {n},{n},M{n},OK,PL,5,\n" for n in range(500)))
    assert Site.objects.count() == 500
    assert len(queries) < 50
