from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django_filters import DateFilter, FilterSet

from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import DateField
from enrollment.core.lists import PAGE_SIZE, Column, list_page
from enrollment.customers.forms.pickers import CompanyFilter
from enrollment.customers.models import AuditEntry, Company, Site
from enrollment.customers.queries import site_history as entries_of


class DayFilter(DateFilter):
    field_class = DateField


class AuditFilter(FilterSet):
    company = CompanyFilter(queryset=Company.objects.all(), label="Company", empty_label="Any")
    first = DayFilter("at", "date__gte", label="From")
    last = DayFilter("at", "date__lte", label="To")


def _timeline(request: Request, entries: QuerySet[AuditEntry], of: Site | Company) -> HttpResponse:
    page = Paginator(entries, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {"title": f"History of {of}", "entries": page, "back": of.get_absolute_url()}
    return render(request, "customers/history.html", context | {"name_sites": isinstance(of, Company)})


@allow(Who.SIGNED_IN)
def site_history(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    return _timeline(request, entries_of(site, request.user), site)


@allow(Who.SIGNED_IN)
def company_history(request: Request, company_id: int) -> HttpResponse:
    company = visible(request, Company.objects.all(), company_id)
    entries = AuditEntry.objects.visible_to(request.user).filter(company=company)
    return _timeline(request, entries.select_related("by", "site", "company"), company)


def _side(entry: AuditEntry, place: int) -> str:
    return "; ".join(f"{change[0]}: {change[place]}" for change in entry.changes if change[place])


@allow(Who.STAFF)
def audit(request: Request) -> HttpResponse:
    columns = [
        Column("When", "at", "when", sort="at"),
        Column("Who", lambda entry: entry.by.email if entry.by else "The portal", sort="by__email"),
        Column("Company", lambda entry: entry.company and entry.company.name),
        Column("Site", lambda entry: entry.site and entry.site.name),
        Column("What", "what", sort="what"),
        Column("Before", lambda entry: _side(entry, 1)),
        Column("After", lambda entry: _side(entry, 2)),
        Column("Why", "reason"),
    ]
    return list_page(
        request,
        AuditEntry.objects.select_related("by", "site", "company"),
        columns,
        title="Audit log",
        lead="Every change to terms, prices, designations, contacts and access, newest first.",
        empty="Nothing has been changed yet.",
        search=["what", "reason", "before", "after", "by__email", "by__name", "site__name", "site__account_number"],
        filters=AuditFilter,
        template="customers/audit.html",
        name_sites=True,
    )
