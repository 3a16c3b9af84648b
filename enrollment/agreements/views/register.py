"""Companies and sites, with where each stands in the program."""

from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from django.db.models import Min, Prefetch, Q
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django_filters import ChoiceFilter

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import companies_yet_to_confirm, sites_with_standing
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.lists import Column, list_page, table
from enrollment.customers.forms.pickers import CompanyFilter
from enrollment.customers.models import AuditEntry, Company, Membership, Site
from enrollment.customers.queries import may_change
from enrollment.customers.site_details import LABELS
from enrollment.customers.views.replies import ShowFilter, adding_buttons, show_filter, wants_archived
from enrollment.tariff.calendar import contract_year_of, local_date
from enrollment.tariff.editions import STATES

SEARCHED = ["name", "account_number", "account_changes__was", "meter_number", "address", "company__name"]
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
    if site.sold_on and (site.sold_on <= today or contract_year_of(site.sold_on) < year):
        return "Sold", "quiet"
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
            Column(
                f"{year} season",
                partial(_standing, year, today),
                "status",
                phone="figure" if year == contract_year_of(today) else None,
            )
            for year in sorted({contract_year_of(today), today.year})
        ),
        Column(
            "Contacts",
            _reach,
            "status",
            link=lambda site: reverse("customers:site_contacts", args=[site.pk]),
            phone="hide",
        ),
    ]


@allow(Who.CUSTOMER)
def sites(request: Request) -> HttpResponse:
    today = local_date(clock.now())
    return list_page(
        request,
        sites_with_standing(request.user, today),
        site_columns(today, with_company=len(request.user.company_ids) > 1),
        title="Your sites",
        empty="No sites yet. They appear here once you claim your utility account.",
        search=SEARCHED,
        template="customers/sites.html",
    )


class SiteFilter(ShowFilter):
    company = CompanyFilter(queryset=Company.objects.all(), label="Company", empty_label="Any")
    state = ChoiceFilter(choices=list(STATES.items()), label="State", empty_label="Any")
    show = show_filter("Sold or archived")


@allow(Who.STAFF)
def all_sites(request: Request) -> HttpResponse:
    today = local_date(clock.now())
    columns = site_columns(today, with_company=True)
    if request.GET.get("export") == "csv":  # With every detail, it can be edited and imported again.
        columns += [Column(label, field) for field, label in LABELS.items() if field not in ("name", "account_number")]
    rows = sites_with_standing(request.user, today, archived_too=True)
    return list_page(
        request,
        rows.exclude(pk__in=Site.objects.current())
        if wants_archived(request)
        else rows.filter(pk__in=Site.objects.current()),
        columns,
        title="Sites",
        lead="To add a site, open its company.",
        empty="No sites yet. Add a company first, or import a file of accounts and sites.",
        search=SEARCHED,
        filters=SiteFilter,
        buttons=adding_buttons(request),
    )


SITES_SHOWN = 10
ENTRIES_SHOWN = 5


@allow(Who.SIGNED_IN)
def company(request: Request, company_id: int) -> HttpResponse:
    company, now = visible(request, Company.objects.all(), company_id), clock.now()
    today = local_date(now)
    sites = sites_with_standing(request.user, today).filter(company=company)[:SITES_SHOWN]
    members, entries = company.memberships.visible_to(request.user), AuditEntry.objects.visible_to(request.user)
    context = {
        "title": company.name,
        "company": company,
        "members": members.select_related("user").prefetch_related("sites").order_by("role", "user__email"),
        "invitations": company.invitations.visible_to(request.user).prefetch_related("sites"),
        "now": now,
        "table": table(site_columns(today, with_company=False), sites),
        "site_count": company.sites.visible_to(request.user).filter(archived_at=None).count(),
        "entries": entries.filter(company=company, site=None).select_related("by")[:ENTRIES_SHOWN],
        "may_change": may_change(request.user, company.pk),
    }
    return render(request, "customers/company.html", context)


@allow(Who.STAFF)
def unconfirmed(request: Request) -> HttpResponse:
    managers = Prefetch("memberships", Membership.objects.active_managers().select_related("user"), to_attr="managers")
    oldest = Min("contacts__confirmed_at", filter=Q(contacts__removed_at=None))
    rows = companies_yet_to_confirm(clock.now()).annotate(checked=oldest).prefetch_related(managers).order_by("name")
    columns = [
        Column("Company", "name", sort="name", link=lambda row: reverse("customers:company_contacts", args=[row.pk])),
        Column("Last checked", "checked", "day", sort="checked"),
        Column("Managers", lambda row: ", ".join(member.user.email for member in row.managers)),
    ]
    return list_page(
        request,
        rows,
        columns,
        title="Yearly contact check",
        lead="These companies have a site in the program, and have not said this year that their contacts are still "
        "right. If one answers by phone, open it and confirm for them.",
        empty="Every company in the program has answered this year.",
        search=["name"],
    )
