"""Statements and season reports, for a company or for one of its sites."""

from datetime import date

from django.db.models import F
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.text import slugify

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import executed_agreements
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import YEARS
from enrollment.core.spreadsheets import XLSX, csv_download, download
from enrollment.customers.models import Company, Site
from enrollment.tariff.calendar import contract_year_of, local_date
from settlement.events.models import Participation
from settlement.ledger import statements
from settlement.ledger.case_files import case_file as build_case
from settlement.ledger.case_files import case_text
from settlement.ledger.exports import statement_rows
from settlement.ledger.models import FirstBilledMonth, first_billed_month
from settlement.ledger.posting import named_waiting
from settlement.ledger.reports.season import seasons
from settlement.ledger.reports.season_files import SeasonReport, season_pdf, season_workbook
from settlement.ledger.statement_pdf import statement_pdf


def month_or_404(year: int, month: int) -> date:
    if year not in YEARS or not 1 <= month <= 12:
        raise Http404
    return date(year, month, 1)


def _owner(request: Request, site_id: int | None, company_id: int | None) -> statements.Owner:
    if site_id is not None:
        return visible(request, Site.objects.select_related("company"), site_id)
    if company_id is not None:
        return visible(request, Company.objects.all(), company_id)
    if (
        company := Company.objects.visible_to(request.user)
        .order_by(F("archived_at").asc(nulls_first=True), "name")
        .first()
    ):
        return company
    raise Http404


def _other_companies(request: Request, company: statements.Owner) -> list[Company]:
    if request.user.is_staff or isinstance(company, Site) or len(request.user.company_ids) < 2:
        return []
    return list(Company.objects.visible_to(request.user).exclude(pk=company.pk))


@allow(Who.SIGNED_IN)
def months(request: Request, site_id: int | None = None, company_id: int | None = None) -> HttpResponse:
    if site_id is None and company_id is None and request.user.is_staff:
        return redirect("ledger:months")
    owner = _owner(request, site_id, company_id)
    is_site = isinstance(owner, Site)
    context = {
        "owner": owner,
        "is_site": is_site,
        "route": "ledger:statement" if is_site else "ledger:company_statement",
        "months": statements.months(owner, now=clock.now(), user=request.user),
        "first_billed": FirstBilledMonth.objects.first(),
        "others": _other_companies(request, owner),
        "back": owner.get_absolute_url() if isinstance(owner, Site) else None,
    }
    return render(request, "ledger/statements.html", context)


@allow(Who.SIGNED_IN)
def statement(
    request: Request, year: int, month: int, site_id: int | None = None, company_id: int | None = None, form: str = ""
) -> HttpResponse:
    owner, now = _owner(request, site_id, company_id), clock.now()
    if (found := statements.statement(owner, month_or_404(year, month), now=now, user=request.user)) is None:
        raise Http404
    name = f"statement-{slugify(owner.name)}-{found.month:%Y-%m}{'' if found.closed else '-not-final'}.{form}"
    if form == "pdf":
        return download(name, "application/pdf", statement_pdf(found, now=now))
    if form == "csv":
        return csv_download(name, statement_rows(found))
    is_site = isinstance(owner, Site)
    context = {
        "statement": found,
        "owner": owner,
        "is_site": is_site,
        "waiting": named_waiting(found.waiting),
        "back": reverse("ledger:site_statements" if is_site else "ledger:company_statements", args=[owner.pk]),
    }
    return render(request, "ledger/statement.html", context)


def _season_file(report: SeasonReport, form: str) -> HttpResponse:
    name = f"season-report-{slugify(report.customer)}-{report.year}.{form}"
    if form == "pdf":
        return download(name, "application/pdf", season_pdf(report))
    return download(name, XLSX, season_workbook(report))


@allow(Who.SIGNED_IN)
def season(request: Request, company_id: int | None = None, year: int | None = None, form: str = "") -> HttpResponse:
    if company_id is None and request.user.is_staff:
        return redirect("ledger:dashboard")
    company, now = _owner(request, None, company_id), clock.now()
    agreements = executed_agreements().visible_to(request.user).filter(site__company=company.pk)
    years = sorted(set(agreements.values_list("program_year__year", flat=True)))
    if year is None:
        current = contract_year_of(local_date(now))
        year = max((each for each in years if each <= current), default=min(years, default=current))
    elif year not in YEARS:
        raise Http404
    by_site = seasons(agreements.filter(program_year__year=year).order_by("site__name", "pk"), local_date(now))
    customer = f"{company} (some sites)" if statements.sees_only_some(company, request.user) else company.name
    report = SeasonReport(customer, year, by_site, now)
    if form:
        return _season_file(report, form)
    context = {
        "company": company,
        "year": year,
        "years": [each for each in years if each != year],
        "others": _other_companies(request, company),
        "by_site": list(by_site.items()),
        "season": report.season,
        "earnings": report.earnings,
        "why_charged": None if request.user.is_staff else report.earnings.why_charged(),
        "files": reverse("ledger:company_season", args=[company.pk, year]),
    }
    return render(request, "ledger/season.html", context)


@allow(Who.SIGNED_IN)
def site_season(request: Request, agreement_id: int, form: str = "") -> HttpResponse:
    agreement = visible(request, executed_agreements(), agreement_id)
    year, now = agreement.program_year.year, clock.now()
    by_site = seasons(executed_agreements().filter(pk=agreement.pk), local_date(now))
    report = SeasonReport(f"{agreement.site.company}, {agreement.site}", year, by_site, now)
    if form:
        return _season_file(report, form)
    context = {
        "agreement": agreement,
        "first_billed": first_billed_month(),
        "year": year,
        "season": report.season,
        "earnings": report.earnings,
        "why_charged": report.earnings.why_charged(agreement.site_id),
        "files": request.path,
        "back": reverse("ledger:company_season", args=[agreement.site.company_id, year]),
    }
    return render(request, "ledger/site_season.html", context)


def _case_download(request: Request, agreement: Agreement, part: Participation | None) -> HttpResponse:
    case = build_case(agreement, now=clock.now(), asked_for=part, own_time=not request.user.is_staff)
    name = f"case-{slugify(agreement.site.name)}-{local_date(part.start) if part else agreement.program_year.year}.json"
    return download(name, "application/json", case_text(case).encode())


@allow(Who.SIGNED_IN)
def case_file(request: Request, participation_id: int) -> HttpResponse:
    part = visible(request, Participation.objects.select_related("event", "agreement"), participation_id)
    return _case_download(request, part.agreement, part)


@allow(Who.SIGNED_IN)
def season_case_file(request: Request, agreement_id: int) -> HttpResponse:
    return _case_download(request, visible(request, executed_agreements(), agreement_id), None)
