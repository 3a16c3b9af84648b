import csv
import re
from decimal import Decimal
from io import BytesIO, StringIO
from zipfile import ZipFile

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from enrollment.core.access import Who
from enrollment.customers.models import Site
from settlement.events.actions.changes import void_site
from settlement.ledger.models import ClosedMonth
from settlement.ledger.overview import home_figures
from tests.factories import AgreementFactory, SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.events.support import call, deliver
from tests.settlement.ledger.support import AUGUST, JULY, JUNE, close, close_through, correct

pytestmark = pytest.mark.usefixtures("today")


def get(client, name, *args):
    response = client.get(reverse(f"ledger:{name}", args=args))
    assert response.status_code == 200
    return response


def rows(response):
    return list(csv.DictReader(StringIO(response.content.decode("utf-8-sig"))))


def pdf_text(response):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(BytesIO(response.content)).pages).split())


def test_the_page_the_pdf_and_the_csv_show_the_same_lines(client, customer, part):
    close_through(JULY)
    client.force_login(customer)
    where = part.site_id, 2026, 7
    for text in (get(client, "statement", *where).text, pdf_text(get(client, "statement_pdf", *where))):
        for words in ("L202607-000002", "270 kWh × $0.20 × 1.07450 = $58.02", "$51.58", "a credit of $641.11"):
            assert words in text
    assert [row["amount"] for row in rows(get(client, "statement_csv", *where))] == ["58.02", "-51.58", "634.67"]


def test_a_correction_and_its_original_link_to_each_other_and_the_originals_files_stay_the_same(client, customer, part):
    close_through(JULY)
    client.force_login(customer)
    july, august = (part.site_id, 2026, 7), (part.site_id, 2026, 8)
    files = [get(client, name, *july).content for name in ("statement_pdf", "statement_csv")]
    correct(part)
    close(AUGUST)
    assert f"{reverse('ledger:statement', args=july)}#L202607-000001" in get(client, "statement", *august).text
    assert f"{reverse('ledger:statement', args=august)}#L202608-" in get(client, "statement", *july).text
    assert "Corrects L202607-000001 of July 2026" in pdf_text(get(client, "statement_pdf", *august))
    assert [get(client, name, *july).content for name in ("statement_pdf", "statement_csv")] == files


def test_a_cause_longer_than_a_page_is_printed_whole_and_as_text(client, staff, part):
    close_through(JULY)
    void_site(part, reason="<b>Shed</b>\n" * 150 + "The end", by=staff, now=at("2026-08-10 09:00"))
    close(AUGUST)
    client.force_login(staff)
    text = pdf_text(get(client, "statement_pdf", part.site_id, 2026, 8))
    assert (text.count("<b>Shed</b>"), text.count("The end")) == (300, 2)
    assert "<b>Shed" not in get(client, "statement", part.site_id, 2026, 8).text


def test_each_open_month_shows_what_it_would_post_and_what_waits(client, customer, part):
    close_through(JULY)
    correct(part)
    call(part.agreement, "2026-09-08 14:00")
    client.force_login(customer)
    listed = get(client, "statements").context["months"]
    assert [(row.month.month, row.closed, str(row.totals.net)) for row in listed] == [
        (9, False, "634.67"),
        (8, False, "714.19"),
        (7, True, "641.11"),
        (6, True, "634.67"),
    ]
    assert "Not included yet" in get(client, "statement", part.site_id, 2026, 9).text
    assert "Not final" in pdf_text(get(client, "statement_pdf", part.site_id, 2026, 9))
    assert close(AUGUST).totals == listed[1].totals


def test_a_companys_total_is_its_own_sites_and_opens_to_each(client, customer, part):
    second = AgreementFactory(site=SiteFactory(company=part.site.company), scl_kw=200)
    stranger = AgreementFactory()
    close_through(JULY)
    client.force_login(customer)
    page = get(client, "company_statement", part.site.company_id, 2026, 7)
    assert page.context["statement"].totals.net == Decimal("641.11") + Decimal("1396.28")
    assert reverse("ledger:statement", args=[second.site_id, 2026, 7]) in page.text
    for name, pk in (("statement_pdf", stranger.site_id), ("company_statement_csv", stranger.site.company_id)):
        assert client.get(reverse(f"ledger:{name}", args=[pk, 2026, 7])).status_code == 404


@pytest.mark.parametrize("month", [(2026, 5), (2026, 10), (2026, 13), (9999, 12), (0, 0), (10**30, 1)])
def test_a_month_outside_the_ledger_is_not_found(client, staff, agreement, month):
    client.force_login(staff)
    assert client.get(reverse("ledger:statement", args=[agreement.site_id, *month])).status_code == 404
    assert client.get(reverse("ledger:month", args=month)).status_code == 404


def test_pages_make_no_more_queries_for_more_sites(client, staff, part):
    def count():
        with CaptureQueriesContext(connection) as queries:
            get(client, "company_statement", part.site.company_id, 2026, 7)
            get(client, "company_season", part.site.company_id, 2026)
            get(client, "month", 2026, 6)
            get(client, "dashboard")
        return len(queries)

    client.force_login(staff)
    count()
    few = count()
    AgreementFactory.create_batch(8, site__company=part.site.company)
    assert count() == few


def test_home_says_what_has_been_earned_in_two_queries(rf, customer, part, django_assert_num_queries):
    close_through(JULY)
    request = rf.get("/")
    request.user = customer
    assert customer.company_ids
    with django_assert_num_queries(2):
        figures = home_figures(request, at("2026-08-05 09:00"))
    assert "+$1,910.45" in figures
    assert "<strong>$634.67</strong> in monthly credits is still to come" in figures


def test_staff_close_the_month_that_they_previewed_and_only_billing_may(client, part):
    close(JUNE)
    url = reverse("ledger:close", args=[2026, 7])
    client.force_login(make_staff(Who.PROGRAM))
    assert "fingerprint" not in get(client, "month", 2026, 7).text
    assert client.post(url).status_code == 403
    client.force_login(make_staff(Who.BILLING))

    def shown():
        return {"fingerprint": re.search(r'name="fingerprint" value="(\w+)"', get(client, "month", 2026, 7).text)[1]}

    stale = shown()
    correct(part)
    assert "nothing was closed" in client.post(url, stale, follow=True).text
    assert "July 2026 is closed" in client.post(url, shown(), follow=True).text
    assert ClosedMonth.objects.get(month=JULY).totals.net == Decimal("720.63")


def test_the_export_adds_up_to_its_control_totals_and_never_changes(client, staff, part):
    close_through(JULY)
    client.force_login(staff)
    files = [get(client, name, 2026, 7) for name in ("export_csv", "export_xlsx")]
    *lines, control = rows(files[0])
    assert [line["line_id"] for line in lines] == ["L202607-000001", "L202607-000002", "L202607-000003"]
    assert [control[f"control_{name}"] for name in ("lines", "credits", "charges")] == ["3", "692.69", "51.58"]
    assert sum(Decimal(line["amount"]) for line in lines) == Decimal(control["control_net"])
    book = CalamineWorkbook.from_filelike(BytesIO(files[1].content))
    assert [row[8] for row in book.get_sheet_by_name("Lines").to_python()] == ["amount", 58.02, -51.58, 634.67]
    assert book.get_sheet_by_name("Control totals").to_python()[-1] == ["Total", 3, 692.69, 51.58, 641.11]
    correct(part)
    Site.objects.update(name="Renamed")
    close(AUGUST)
    assert [get(client, name, 2026, 7).content for name in ("export_csv", "export_xlsx")] == [f.content for f in files]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+1", "@SUM(A1)", "{=1+1}", "<r><f>1+1</f></r>"])
def test_text_in_an_export_is_never_a_formula(client, staff, name):
    AgreementFactory(site__name=name)
    close(JUNE)
    client.force_login(staff)
    assert rows(get(client, "export_csv", 2026, 6))[0]["site"] == (name if name[0] in "{<" else f"'{name}")
    workbook = get(client, "export_xlsx", 2026, 6).content
    assert b"<f" not in ZipFile(BytesIO(workbook)).read("xl/worksheets/sheet1.xml")
    assert CalamineWorkbook.from_filelike(BytesIO(workbook)).get_sheet_by_index(0).to_python()[1][5].strip() == name


def test_with_nothing_enrolled_every_page_says_so(client, db):
    client.force_login(make_customer(SiteFactory().company))
    assert "No statements yet" in get(client, "statements").text
    assert "No site has an agreement" in get(client, "season").text
    client.force_login(make_staff())
    assert "nothing to close" in get(client, "months").text
    assert "nothing to show" in get(client, "dashboard").text


def test_a_statement_has_one_total_of_charges_when_a_correction_gives_some_back(client, customer, part, today):
    """July's buy-through of $51.58 is given back in August, when another site is charged 400 kWh × 2 × 20¢ × 1.0745."""
    close_through(JULY)
    correct(part)
    other = AgreementFactory(site__company=part.site.company)
    call(other, "2026-08-18 14:00", site_ids=[other.site_id])
    deliver(other.site, flat_load("2026-08-01", "2026-08-19", 500), now="2026-08-19 06:00")
    close(AUGUST)
    client.force_login(customer)
    page = client.get(reverse("ledger:company_statement", args=[part.site.company_id, 2026, 8]))
    rows = page.context["statement"].by_kind
    assert [(name, str(each.net)) for name, each in rows if "Buy-through" in name] == [
        ("Correction: Buy-through charge", "51.58"),
        ("Buy-through charge", "-171.92"),
    ]
    assert "charges of $171.92" in page.text and "120.34" not in page.text
