from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.urls import reverse

from enrollment.agreements.models import Agreement
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Column, list_page
from enrollment.customers.models import Site
from enrollment.customers.queries import sites_with_standing
from enrollment.tariff.calendar import contract_year_of, local_date

SEARCHED = ["name", "account_number", "meter_number", "address", "company__name"]
STANDINGS = {
    Agreement.Status.DRAFT: ("Draft", "warn"),
    Agreement.Status.SUBMITTED: ("Applied", "info"),
    Agreement.Status.ACCEPTED: ("Enrolled", "good"),
    Agreement.Status.DECLINED: ("Declined", "bad"),
}


def _agreement(site: Any, year: int) -> Agreement | None:
    return next((each for each in site.recent_agreements if each.program_year.year == year), None)


def _standing(year: int, today: date, site: Site) -> tuple[str, str]:
    agreement = _agreement(site, year)
    if agreement and agreement.ends and agreement.ends <= today:
        return "Removed", "bad"
    if agreement and agreement.status in STANDINGS:
        return STANDINGS[Agreement.Status(agreement.status)]
    return "Not enrolled", "quiet"


def _scl(today: date, site: Site) -> Decimal | None:
    agreement = _agreement(site, contract_year_of(today))
    terms = agreement.terms_on(today) if agreement and agreement.status == Agreement.Status.ACCEPTED else None
    return terms.scl_kw if terms else None


def _reach(site: Any) -> tuple[str, str]:
    if site.broken:
        return f"{site.broken} not working", "bad"
    return (f"{site.working} working", "good") if site.working else ("None yet", "quiet")


def site_columns(today: date, *, with_company: bool) -> list[Column]:
    """From January to March there are two contract years to show: the one that is ending and the one to come."""
    company = Column("Company", "company.name", sort="company__name", link=lambda site: site.company.get_absolute_url())
    return [
        Column("Site", "name", sort="name", link=Site.get_absolute_url),
        *([company] if with_company else []),
        Column("Account number", "account_number", sort="account_number"),
        Column("Load to cut now (kW)", partial(_scl, today), "number"),
        *(
            Column(f"{year} season", partial(_standing, year, today), "status")
            for year in sorted({contract_year_of(today), today.year})
        ),
        Column("Contacts", _reach, "status", link=lambda site: reverse("customers:site_contacts", args=[site.pk])),
    ]


@allow(Who.CUSTOMER)
def sites(request: Request) -> HttpResponse:
    today = local_date(clock.now())
    return list_page(
        request,
        sites_with_standing(request.user, today),
        site_columns(today, with_company=len(request.user.company_ids) > 1),
        title="Your sites",
        lead="Open a site to enroll it, or to see its terms, usage and history.",
        empty="No sites yet. They appear here once you claim your utility account.",
        search=SEARCHED,
        template="customers/sites.html",
    )
