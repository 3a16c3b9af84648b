"""Staff keep the register of companies and sites."""

from typing import Any

from django.db.models import Count, Exists, OuterRef, Q
from django.http import HttpResponse
from django.urls import reverse

from enrollment.agreements.views.register import SiteFilter as SiteFilter
from enrollment.agreements.views.register import all_sites as sites  # noqa: F401
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.customers.actions import accounts
from enrollment.customers.actions.invitations import invite_company
from enrollment.customers.forms.accounts import CompanyForm, NewCompanyForm, SiteForm
from enrollment.customers.models import Company, Invitation, Membership, Site
from enrollment.customers.views.replies import ShowFilter, adding_buttons, wants_archived
from settlement.corrections.views.details import change_site as change_site


def _access(company: Any) -> tuple[str, str]:
    if company.managed:
        return "Has a manager", "good"
    return ("Invited", "info") if company.invited else ("No manager", "warn")


@allow(Who.STAFF)
def companies(request: Request) -> HttpResponse:
    rows = (
        Company.objects.filter(archived_at__isnull=not wants_archived(request))
        .annotate(
            site_count=Count("sites", filter=Q(sites__in=Site.objects.current())),
            managed=Exists(Membership.objects.active_managers().whole().filter(company=OuterRef("pk"))),
            invited=Exists(Invitation.objects.filter(company=OuterRef("pk"), expires_at__gt=clock.now())),
        )
        .order_by("name", "pk")
    )
    columns = [
        Column("Company", "name", sort="name", link=Company.get_absolute_url),
        Column("Access", _access, "status", sort="managed"),
        Column("Sites", "site_count", "number", sort="site_count"),
    ]
    empty = "No companies yet. Add one, or import a file of accounts and sites."
    return list_page(
        request,
        rows,
        columns,
        title="Companies",
        empty=empty,
        search=["name"],
        filters=ShowFilter,
        buttons=adding_buttons(request),
    )


@allow(Who.PROGRAM)
def add_company(request: Request) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        company = invite_company(**answers, by=request.user, now=clock.now())
        invited = f", and {answers['email']} is invited" if answers["email"] else ""
        return done(request, f"{company} is added{invited}. Now add its sites.", company)

    form, back = NewCompanyForm(**posted(request)), reverse("customers:all_companies")
    return form_page(request, form, act, title="Add a company", button="Add company", back=back)


@allow(Who.PROGRAM)
def rename_company(request: Request, company_id: int) -> HttpResponse:
    company = visible(request, Company.objects.all(), company_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        accounts.rename_company(company, answers["name"], by=request.user, now=clock.now())
        return done(request, "The name is saved.", company)

    form = CompanyForm(initial={"name": company.name}, **posted(request))
    return form_page(request, form, act, title="Rename a company", back=company.get_absolute_url())


@allow(Who.PROGRAM)
def add_site(request: Request, company_id: int) -> HttpResponse:
    company = visible(request, Company.objects.all(), company_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        site = accounts.add_site(company, **answers, by=request.user, now=clock.now())
        return done(request, f"{site} is added.", site)

    form, back = SiteForm(**posted(request)), company.get_absolute_url()
    return form_page(request, form, act, title="Add a site", lead=f"For {company}.", button="Add site", back=back)
