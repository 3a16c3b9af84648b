"""An agreement's page and PDF, and the lists of sites and agreements."""

from decimal import Decimal
from typing import Any

import django_filters
from django.db.models import OuterRef, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.template.defaultfilters import pluralize
from django.urls import reverse

from enrollment.agreements import review, wording
from enrollment.agreements.models import Agreement, ExecutedCopy, ProgramYear
from enrollment.agreements.offers import Offer, offer_to, signed_digest
from enrollment.agreements.queries import reachable_sites
from enrollment.agreements.summary import UNSIGNED, Stage, standings
from enrollment.agreements.views.charges import charge_tag
from enrollment.agreements.views.control import control_context
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.lists import Button, Column, list_page
from enrollment.core.spreadsheets import download
from enrollment.customers.models import Site
from enrollment.tariff.calendar import local_date
from enrollment.tariff.editions import notice_label

Status = Agreement.Status
TONES = {Status.DRAFT.value: "warn", Status.SUBMITTED: "info", Status.ACCEPTED: "good", Status.DECLINED: "bad"}


def status_tag(agreement: Agreement) -> tuple[str, str]:
    if agreement.ends:
        return ("Site sold", "quiet") if agreement.ended_by_sale else ("Removed", "bad")
    return "Sent back" if agreement.sent_back else agreement.get_status_display(), TONES.get(agreement.status, "quiet")


def _review(agreement: Agreement, offer: Offer) -> dict[str, Any]:
    checks = review.checks(
        agreement,
        offer,
        has_contact=bool(reachable_sites([agreement.site_id])),
        over_limits=review.limit_obstacles(agreement.program_year, offer.today, agreement.scl_kw),
    )
    return {"checks": checks, "ready": not any(each.problems for each in checks), "shown": signed_digest(agreement)}


@allow(Who.SIGNED_IN)
def agreement(request: Request, agreement_id: int) -> HttpResponse:
    rows = Agreement.objects.select_related("site__company", "program_year", "signed_by", "decided_by", "paper")
    agreement = visible(request, rows.prefetch_related("amendments"), agreement_id)
    year = agreement.program_year.year
    offer = offer_to(agreement.site, clock.now(), year)
    agreement, today = agreement.as_of(offer.today), offer.today
    terms = agreement.terms_nearest(today)
    charges = [(each, charge_tag(each, today)) for each in agreement.equipment_charges.all()]
    context = {
        "agreement": agreement,
        "offer": offer,
        "status": status_tag(agreement),
        "terms": terms,
        "facts": (wording.choice_facts(terms) | wording.basis_facts(terms, agreement.prices)).items(),
        "clauses": wording.clauses(agreement.edition, year, agreement.terms, agreement.prices, late=agreement.late),
        "credit": agreement.season_credit(),
        "control": control_context(agreement, today),
        "paid": [each for each in charges if each[0].paid_on],
        "unpaid": [each for each in charges if not each[0].paid_on],
        "has_scan": agreement.scans.exists(),
        "has_pdf": ExecutedCopy.objects.filter(agreement=agreement).exists(),
        "manages": request.user.manages(agreement.site),
        "back": agreement.site.get_absolute_url(),
    }
    if request.user.is_staff and agreement.status == Status.SUBMITTED:
        context |= _review(agreement, offer) | {"back": reverse("agreements:applications")}
    return render(request, "agreements/agreement.html", context)


@allow(Who.SIGNED_IN)
def pdf(request: Request, agreement_id: int) -> HttpResponse:
    agreement = visible(request, Agreement.objects.select_related("program_year"), agreement_id)
    copy = get_object_or_404(ExecutedCopy, agreement=agreement)
    return download(f"{agreement.reference}.pdf", "application/pdf", bytes(copy.pdf))


class AgreementFilter(django_filters.FilterSet):
    program_year = django_filters.ModelChoiceFilter(label="Year", queryset=ProgramYear.objects.all(), empty_label="All")
    status = django_filters.ChoiceFilter(label="Status", choices=Status.choices, empty_label="All")


def _agreement_list(request: Request, *company: Column, empty: str) -> HttpResponse:
    rows = Agreement.objects.visible_to(request.user).exclude(status=Status.WITHDRAWN, signed_at=None)
    today = local_date(clock.now())
    columns = [
        Column("Site", "site.name", sort="site__name", link=Agreement.get_absolute_url),
        *company,
        Column("Reference", "reference", sort="pk"),
        Column("Status", status_tag, "status", sort="status"),
        Column("Signed for (kW)", "scl_kw", "number", sort="scl_kw"),
        Column("Notice", lambda row: notice_label(row.notice_minutes), sort="notice_minutes", phone="hide"),
        Column("Hours", "hour_limit", "number", sort="hour_limit", phone="hide"),
        Column("Season's credit", lambda row: _season_total(row.as_of(today)), "money"),
    ]
    return list_page(
        request,
        rows.select_related("site__company", "program_year")
        .prefetch_related("amendments")
        .order_by("-program_year__year", "site__name", "-pk"),
        columns,
        title="Agreements",
        lead="Every application and agreement, latest year first.",
        empty=empty,
        search=["site__name", "site__account_number", "site__company__name"],
        filters=AgreementFilter,
    )


def _season_total(agreement: Agreement) -> Decimal | None:
    return None if agreement.status in (Status.DECLINED, Status.WITHDRAWN) else agreement.season_credit().total


@allow(Who.CUSTOMER)
def agreements(request: Request) -> HttpResponse:
    return _agreement_list(request, empty="You have no agreements yet. Enroll a site from “Your sites”.")


@allow(Who.STAFF)
def all_agreements(request: Request) -> HttpResponse:
    company = Column("Company", "site.company.name", sort="site__company__name")
    return _agreement_list(request, company, empty="Nobody has applied yet. Post a program year to begin.")


def _site_list(request: Request) -> HttpResponse:
    user, today = request.user, local_date(clock.now())
    # Only the sites that are not enrolled take any working out.
    found = {each.site_id: each for each in standings(today, user=user, enrolled_too=False)}
    accepted = Agreement.objects.accepted().filter(program_year__year=today.year, ends=None)
    sites = Site.objects.visible_to(user).current().select_related("company")
    sites = sites.annotate(enrolled_by=Subquery(accepted.filter(site=OuterRef("pk")).values("pk")[:1]))
    unsigned = [each for each in found.values() if each.stage in UNSIGNED]

    def stage(site: Any) -> Stage:
        return Stage.ENROLLED if site.enrolled_by else found[site.pk].stage if site.pk in found else Stage.CLOSED

    def next_step(site: Any) -> Button:
        if site.enrolled_by:
            return Button(Stage.ENROLLED.button, reverse("agreements:agreement", args=[site.enrolled_by]))
        if (standing := found.get(site.pk)) is None:  # It was added while this page was being made.
            return Button("See the site", site.get_absolute_url())
        if user.manages(site) or not standing.needs_manager:
            return Button(standing.stage.button, standing.url)
        if user.is_staff:
            return Button("See the site", site.get_absolute_url())
        return Button("Fill it in for a manager", reverse("agreements:enroll", args=[site.pk]))

    columns = [
        Column("Site", "name", sort="name", link=Site.get_absolute_url),
        Column("Account", "account_number", sort="account_number", phone="hide"),
        Column(f"For {today.year}", lambda site: stage(site).value[:2], "status"),
        Column("Next step", lambda site: next_step(site).label, link=lambda site: next_step(site).url),
    ]
    if user.is_staff or len(user.company_ids) > 1:
        columns.insert(1, Column("Company", "company.name", sort="company__name"))
    count = sites.count()
    lead = f"{count - len(found):,} of {count:,} site{pluralize(count)} enrolled for {today.year}."
    if unsigned:
        lead += f" {len(unsigned):,} can still sign up, through {formats.day(min(each.last_day for each in unsigned))}."
    several = sum(map(user.manages, unsigned)) > 1
    return list_page(
        request,
        sites,
        columns,
        title="Enrollment",
        lead=lead,
        empty="There are no sites yet. Add one first.",
        search=["name", "account_number", "company__name"],
        buttons=[Button("Enroll several sites", reverse("agreements:enroll_many"))] if several else [],
    )


@allow(Who.CUSTOMER)
def sites(request: Request) -> HttpResponse:
    return _site_list(request)


@allow(Who.STAFF)
def all_sites(request: Request) -> HttpResponse:
    return _site_list(request)
