from playwright.sync_api import expect

from tests.factories import AgreementFactory, at, make_customer, make_staff
from tests.settlement.events.support import worked_example
from tests.settlement.ledger.support import JUNE, close


def test_staff_close_a_month_and_the_customer_reads_and_disputes_it(visit, inspect, time_machine):
    time_machine.move_to(at("2026-08-03 09:00"))
    staff, part = make_staff(), worked_example(AgreementFactory())
    close(JUNE)
    page = visit(staff)
    page.get_by_role("link", name="Preview").click()
    inspect(page, "month-preview")
    page.get_by_role("button", name="Close July 2026").click()
    expect(page.get_by_role("status")).to_contain_text("July 2026 is closed")
    with page.expect_download() as download:
        page.get_by_role("link", name="Billing export (CSV)").click()
    assert "L202607-000003" in download.value.path().read_text()
    page.get_by_role("link", name="Reports").click()
    inspect(page, "dashboard")

    page = visit(make_customer(part.site.company))
    expect(page.get_by_text("+$1,275.78")).to_be_visible()
    page.get_by_role("main").get_by_role("link", name="Statements").click()
    page.get_by_role("link", name="July 2026", exact=True).click()
    inspect(page, "statement")
    page.get_by_role("link", name="Buy-through charge").click()
    page.get_by_role("link", name="Dispute").click()
    page.get_by_label("What looks wrong?").fill("The third hour")
    page.get_by_role("button", name="Send to staff").click()
    expect(page.get_by_role("status")).to_contain_text("Your reference is Q-")
