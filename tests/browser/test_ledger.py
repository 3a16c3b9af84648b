from tests.browser.steps import follow, press, shows
from tests.factories import AgreementFactory, at, make_customer, make_staff
from tests.settlement.events.support import worked_example
from tests.settlement.ledger.support import JUNE, close


def test_staff_close_a_month_and_the_customer_reads_and_disputes_it(visit, inspect, time_machine):
    time_machine.move_to(at("2026-08-03 09:00"))
    staff, part = make_staff(), worked_example(AgreementFactory())
    close(JUNE)
    page = visit(staff)
    follow(page, "Preview")
    inspect(page, "month-preview")
    press(page, "Close July 2026")
    shows(page, "July 2026 is closed")
    with page.expect_download() as download:
        follow(page, "Billing export (CSV)")
    assert "L202607-000003" in download.value.path().read_text()
    follow(page, "Reports")
    inspect(page, "dashboard")

    page = visit(make_customer(part.site.company))
    shows(page, "+$1,910.45")
    follow(page, "Statements", "July 2026")
    inspect(page, "statement")
    page.get_by_role("link", name="Buy-through charge").click()
    page.get_by_role("link", name="Dispute").click()
    page.get_by_label("What looks wrong?").fill("The third hour")
    press(page, "Send to staff")
    shows(page, "Your reference is Q-")
