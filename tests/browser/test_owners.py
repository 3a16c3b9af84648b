"""A clerk records a sale, and a manager limits a colleague to one site."""

from playwright.sync_api import expect

from enrollment.customers.models import Site
from tests.factories import AgreementFactory, CompanyFactory, SiteFactory, at, make_customer, make_staff
from tests.settlement.events.support import worked_example


def test_a_clerk_records_a_sale_and_the_buyer_limits_a_colleague(visit, inspect, time_machine):
    staff, agreement = make_staff(), AgreementFactory(site__name="Cold Store", site__company__name="Seller Foods")
    worked_example(agreement)
    company = CompanyFactory(name="Buyer Logistics")
    SiteFactory(company=company, name="Depot")
    head, colleague = make_customer(company), make_customer(company, "reader")
    time_machine.move_to(at("2026-07-28 09:00"))

    page = visit(staff)
    page.goto(agreement.site.get_absolute_url())
    page.get_by_role("link", name="Record a sale").click()
    page.get_by_label("Buyer", exact=True).select_option(label="Buyer Logistics")
    page.get_by_label("The buyer's first day").fill("2026-07-16")
    page.get_by_label("The buyer's account number").fill("880-1234")
    page.get_by_label("The buyer takes it over").check()
    page.get_by_role("button", name="Preview").click()
    # 16 of July's 31 days, August and September, and the event: 327.57 + 2 × 634.67 + 58.02 − 51.58.
    expect(page.get_by_text("$1,603.35").first).to_be_visible()
    inspect(page, "sale-preview")
    page.get_by_label("Reason").fill("Deed of July 16")
    page.get_by_role("button", name="Record the sale").click()
    expect(page.get_by_role("link", name="Take back the sale")).to_be_visible()
    inspect(page, "sale-buyers-site")

    page = visit(head)
    page.goto(company.get_absolute_url())
    page.get_by_role("link", name=f"Change role or sites of {colleague.email}").click()
    page.get_by_label("Only the sites ticked below").check()
    page.get_by_label("Cold Store").check()
    inspect(page, "limit-form")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Read-only, only for Cold Store").first).to_be_visible()
    inspect(page, "limit-team")
    assert [site.account_number for site in Site.objects.visible_to(colleague)] == ["880-1234"]
