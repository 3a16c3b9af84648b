"""Home, the season report and its two files agree with each other, and with the statements."""

from datetime import date
from decimal import Decimal
from io import BytesIO
from zipfile import ZipFile

from django.urls import reverse
from python_calamine import CalamineWorkbook

from enrollment.agreements.actions.amending import change_scl, remove_site
from settlement.ledger import statements
from settlement.ledger.reports.earnings import latest_earnings
from tests.factories import AgreementFactory, at
from tests.settlement.events.support import call
from tests.settlement.ledger.support import JULY, SEPTEMBER, close_through, correct
from tests.settlement.ledger.test_statements import get, pdf_text

MONTH = Decimal("634.67")


def test_a_monthly_credit_counts_from_its_first_day_whether_or_not_anything_is_closed(agreement, staff):
    def standing(day):
        earnings = latest_earnings("site", [agreement.site_id], date.fromisoformat(day))
        return earnings and (earnings.year, earnings.total, earnings.to_come)

    assert standing("2026-02-10") == standing("2026-05-31") == (2026, 0, 4 * MONTH)
    assert standing("2026-06-01") == (2026, MONTH, 3 * MONTH)
    assert standing("2026-09-01") == standing("2027-05-01") == (2026, 4 * MONTH, 0)
    assert standing("2028-05-01") is None

    now = at("2026-07-20 09:00")
    change_scl(agreement, scl_kw=Decimal(80), starts=SEPTEMBER, reason="Agreed", by=staff, now=now)
    assert standing("2026-07-20") == (2026, 2 * MONTH, MONTH + Decimal("507.74"))
    agreement.refresh_from_db()
    remove_site(agreement, ends=date(2026, 8, 1), reason="Closed", by=staff, now=now)
    assert standing("2026-07-20") == (2026, 2 * MONTH, 0)


def test_home_the_report_the_pdf_the_workbook_and_the_statements_come_to_one_figure(
    client, customer, part, time_machine
):
    company = part.site.company
    AgreementFactory(site__company=company, site__name="=SUM(A1) <b>Annex</b>")
    stranger = AgreementFactory()
    close_through(JULY)
    correct(part)  # The event is now worth $85.96, with no charge.
    call(part.agreement, "2026-08-25 14:00")
    time_machine.move_to(now := at("2026-08-20 09:00"))
    earned, to_come = 6 * MONTH + Decimal("85.96"), 2 * MONTH
    assert sum(row.totals.net for row in statements.months(company, now=now)) == earned

    client.force_login(customer)
    printed = pdf_text(get(client, "company_season_pdf", company.pk, 2026))
    for text in (client.get("/").text, get(client, "season").text, printed):
        assert f"${earned:,}" in text
        assert f"${to_come:,}" in text
    assert "=SUM(A1) <b>Annex</b>" in printed
    assert stranger.site.name not in printed

    content = get(client, "company_season_xlsx", company.pk, 2026).content
    book = CalamineWorkbook.from_filelike(BytesIO(content))
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    totals = [float(6 * MONTH), 85.96, 0, float(earned), float(to_come)]
    assert sheets["Sites"][-1][2:] == sheets["Months"][-1][1:] == totals
    assert sheets["Sites"][1][0] == "=SUM(A1) <b>Annex</b>"
    assert [row[6] for row in sheets["Monthly credits"][1:5]] == [634.67, 634.67, 0, 0]
    own = [row[4:] for row in sheets["Events"] if row[0] == part.site.name]
    assert own == [["Settled", 0.2, 400, 400, 85.96, 0], ["Coming", 0.2, 400, "", "", ""]]
    with ZipFile(BytesIO(content)) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())

    assert "Earned so far: $1,989.97" in pdf_text(get(client, "site_season_pdf", part.agreement_id))
    assert "Earned so far: $0.00" in pdf_text(get(client, "company_season_pdf", company.pk, 2024))
    assert client.get(reverse("ledger:site_season_xlsx", args=[stranger.pk])).status_code == 404
