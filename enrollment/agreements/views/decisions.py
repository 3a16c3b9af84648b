"""What staff decide about applications and agreements."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.template.defaultfilters import pluralize
from django.views.decorators.http import require_POST

from enrollment.agreements import review, wording
from enrollment.agreements.actions import applying, caps
from enrollment.agreements.forms import staff
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import offer_to, offers, signed_digest
from enrollment.agreements.queries import reachable_sites, waiting_applications
from enrollment.agreements.views.deciding import fetch, terms_facts
from enrollment.agreements.views.deciding import first_day as first_day
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused
from settlement.corrections.views.terms import change_scl as change_scl
from settlement.corrections.views.terms import remove as remove

MOST_AT_ONCE = 100


def decision_page(
    request: Request, agreement: Agreement, form: forms.BaseForm, action: Callable[..., object], said: str, **page: Any
) -> HttpResponse:
    """A form whose answers are the action's arguments, under the agreement's terms as they now stand."""

    def act(answers: dict[str, Any]) -> HttpResponse:
        action(agreement, **answers, by=request.user, now=clock.now())
        return done(request, f"{said} The customer has been told.", agreement)

    facts = terms_facts(agreement) | page.pop("facts", {})
    return form_page(request, form, act, facts=facts.items(), back=agreement.get_absolute_url(), **page)


def _problems(waiting: list[Agreement]) -> dict[int, list[str]]:
    """Each application's failed checks, in the same number of queries for any number of them."""
    now, found = clock.now(), {}
    reachable = reachable_sites([each.site_id for each in waiting])
    for year in {each.program_year for each in waiting}:
        ours = [each for each in waiting if each.program_year == year]
        total = review.subscribed(year, local_date(now))
        for each, offer in zip(ours, offers([each.site for each in ours], now, year.year), strict=True):
            over = tuple(total.plus(each.scl_kw).over(year))
            checks = review.checks(each, offer, has_contact=each.site_id in reachable, over_limits=over)
            found[each.pk] = [problem for check in checks for problem in check.problems]
    return found


@allow(Who.STAFF)
def applications(request: Request) -> HttpResponse:
    rows = waiting_applications().select_related("site__company", "program_year").prefetch_related("amendments")
    problems, today = _problems(waiting := list(rows)), local_date(clock.now())
    ready = [each for each in waiting if not problems[each.pk]]
    columns = [
        Column("Site", "site.name", sort="site__name", link=Agreement.get_absolute_url),
        Column("Company", "site.company.name", sort="site__company__name"),
        Column("Year", lambda row: str(row.program_year)),
        Column("Signed", "signed_at", "day", sort="signed_at"),
        Column("SCL (kW)", "scl_kw", "number", sort="scl_kw"),
        Column("Season's credit", lambda row: row.as_of(today).season_credit().total, "money"),
        Column("Checks", lambda row: ("Needs a look", "warn") if problems[row.pk] else ("Ready", "good"), "status"),
    ]
    return list_page(
        request,
        rows.filter(pk__in=list(problems)),
        columns,
        title="Applications",
        lead=f"{len(waiting):,} waiting for a decision, first signed first." if waiting else "",
        empty="No application is waiting. Those already decided are under “Agreements”.",
        search=["site__name", "site__account_number", "site__company__name"],
        template="agreements/staff/applications.html",
        ready=[(each.pk, signed_digest(each)) for each in ready[:MOST_AT_ONCE]],
    )


@allow(Who.PROGRAM)
@require_POST
def accept(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    try:
        applying.accept(agreement, shown=request.POST.get("shown", ""), by=request.user, now=clock.now())
    except Refused as refusal:
        messages.error(request, f"Not accepted. {refusal}")
        return redirect(agreement)
    return done(request, f"{agreement.site} is accepted. The customer has been told.", agreement)


@allow(Who.PROGRAM)
@require_POST
def accept_ready(request: Request) -> HttpResponse:
    waiting = waiting_applications().select_related("site")
    shown = {each: request.POST[f"shown{each.pk}"] for each in waiting if f"shown{each.pk}" in request.POST}
    refused = applying.accept_many(shown, by=request.user, now=clock.now())
    if count := len(shown) - len(refused):
        messages.success(request, f"{count} application{pluralize(count)} accepted. The customers have been told.")
    for agreement, refusal in list(refused.items())[:5]:
        messages.error(request, f"{agreement.site} was not accepted. {refusal}")
    return redirect("agreements:applications")


@allow(Who.PROGRAM)
def decline(request: Request, agreement_id: int) -> HttpResponse:
    return decision_page(
        request,
        fetch(request, agreement_id),
        staff.ToldReasonForm(**posted(request)),
        applying.decline,
        "The application is declined.",
        title="Decline this application",
        button="Decline the application",
        danger=True,
    )


@allow(Who.PROGRAM)
def send_back(request: Request, agreement_id: int) -> HttpResponse:
    return decision_page(
        request,
        fetch(request, agreement_id),
        staff.ToldReasonForm(**posted(request)),
        applying.send_back,
        "The application is sent back.",
        title="Send this application back",
        lead="The customer can change it and sign again, even after the window has closed.",
        button="Send it back",
    )


@allow(Who.PROGRAM)
def restrict_renewal(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    year = agreement.program_year.year + 1

    facts, coming = (
        {f"Renewal for {year}": caps.restriction(agreement.site, year)},
        offer_to(agreement.site, clock.now(), year),
    )
    if coming.posted and coming.scl_range[0]:
        facts[f"Least SCL in {year}"] = f"{wording.kw(coming.scl_range[0])}. A lower limit shuts the site out."

    def restrict(agreement: Agreement, *, decision: str, **answers: Any) -> None:
        caps.restrict_renewal(agreement, refuse=decision == "refuse", **answers)

    return decision_page(
        request,
        agreement,
        staff.RenewalForm(**posted(request)),
        restrict,
        "The decision on renewal is recorded.",
        title=f"Refuse or limit renewal for {year}",
        lead="For a site that has consistently failed to cut. This year's agreement is not affected.",
        facts=facts,
        button="Record the decision",
    )
