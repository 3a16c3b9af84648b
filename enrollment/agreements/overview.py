from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from django.template.defaultfilters import pluralize
from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.agreements.models import ControlRequest, ProgramYear
from enrollment.agreements.offers import offer_to, offer_to_prepare
from enrollment.agreements.queries import (
    above_base_line,
    companies_yet_to_confirm,
    overdue_charges,
    peaks_to_check,
    waiting_applications,
)
from enrollment.agreements.summary import UNSIGNED, SiteStanding, Stage, standings
from enrollment.agreements.waiting import delays
from enrollment.core import formats
from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site
from enrollment.tariff.calendar import contract_start, contract_year_of, local_date
from enrollment.tariff.editions import STATES, LateEnrollment, Standing

LINKS = [
    Link(Section.ENROLLMENT, "Your sites", "agreements:sites", Who.CUSTOMER),
    Link(Section.ENROLLMENT, "Agreements", "agreements:agreements", Who.CUSTOMER),
    Link(Section.ENROLLMENT, "Applications", "agreements:applications", Who.STAFF),
    Link(Section.ENROLLMENT, "Agreements", "agreements:all_agreements", Who.STAFF),
    Link(Section.ENROLLMENT, "Sites", "agreements:all_sites", Who.STAFF),
    Link(Section.ENROLLMENT, "Peaks", "agreements:peaks", Who.STAFF),
    Link(Section.ENROLLMENT, "Direct Load Control", "agreements:control_queue", Who.STAFF),
    Link(Section.ENROLLMENT, "Equipment charges", "agreements:charges", Who.STAFF),
    Link(Section.ENROLLMENT, "Program years", "agreements:years", Who.STAFF),
    Link(Section.ENROLLMENT, "The program", "agreements:program", Who.SIGNED_IN),
]
MOST_TODOS, MOST_ROWS = 3, 6
CLOSING = timedelta(days=14)
NOVEMBER = 11
ASKS = {
    Stage.SENT_BACK: "Staff sent back the {year} application for {site}. Sign it again.",
    Stage.CHANGED: "Sign your change to the application for {site} by {day}.",
    Stage.DRAFT: "Finish the {year} application for {site} by {day}.",
    Stage.TO_RENEW: "Renew {site} for {year} by {day}.",
    Stage.TO_ENROLL: "Enroll {site} for {year} by {day}.",
}


def _standings(user: Any, now: datetime) -> list[SiteStanding]:
    """The to-dos and the panel of one request share one query."""
    if getattr(user, "standings_at", None) != now:
        user.standings, user.standings_at = standings(local_date(now), user=user), now
    return user.standings


def _signing_todos(sites: list[SiteStanding]) -> Iterator[Todo]:
    if len(sites) > MOST_TODOS:
        today, last_day = sites[0].today, min(site.last_day for site in sites)
        text = f"{len(sites)} sites are not yet signed up for {today.year}. Enroll by {formats.day(last_day)}."
        yield Todo(text, "Enroll them together", reverse("agreements:enroll_many"), last_day - today <= CLOSING)
        return
    for site in sites:
        stage = site.stage
        text = ASKS[stage].format(site=site.name, year=site.today.year, day=formats.day(site.last_day))
        yield Todo(text, stage.button, site.url, stage is Stage.SENT_BACK or site.last_day - site.today <= CLOSING)


def customer_todos(user: Any, now: datetime) -> Iterator[Todo]:
    sites = [site for site in _standings(user, now) if user.manages(site)]
    yield from _signing_todos([site for site in sites if site.stage in UNSIGNED])
    for site in sites:
        if site.must_apply_for_control:
            url = reverse("agreements:apply_for_control", args=[site.agreement_id])
            yield Todo(f"{site.name} is large enough that it needs Direct Load Control.", "Apply", url)
        if site.questioned_id:
            url = reverse("agreements:control_request", args=[site.questioned_id])
            yield Todo(f"Staff have a question about Direct Load Control at {site.name}.", "Answer", url)
        if site.overdue_agreement_id:
            url = reverse("agreements:agreement", args=[site.overdue_agreement_id]) + "#equipment"
            yield Todo(f"An equipment charge for {site.name} is overdue.", "See the charge", url, urgent=True)


def home_panel(request: Request, now: datetime) -> str:
    sites = [] if request.user.is_staff else _standings(request.user, now)
    if not sites:
        return ""
    context: dict[str, Any] = {"year": str(sites[0].today.year)}
    if len(sites) > MOST_ROWS:
        context["counts"] = Counter(site.stage.text for site in sites).most_common()
    else:
        context["rows"] = [(site.name, reverse("site", args=[site.site_id]), *site.stage.value[:2]) for site in sites]
    return render_to_string("agreements/home_panel.html", context)


def home_alert(request: Request, now: datetime) -> str:
    today = local_date(now)
    if not Who.PROGRAM.admits(request.user) or (found := delays(today)) is None:
        return ""
    waiting = found.applications
    context = {"delays": found, "today": today, "count": len(waiting), "shown": waiting[:MOST_TODOS]}
    return render_to_string("agreements/staff/home_lead.html", context)


def _years_to_post(now: datetime) -> Iterator[Todo]:
    today = local_date(now)
    due = today.year + 1 if today.month >= NOVEMBER else today.year
    posted = set(ProgramYear.objects.values_list("state", "year"))
    if not posted:
        yield Todo("Post a program year, so that customers can enroll.", "Post a year", reverse("agreements:post_year"))
    for state, name in STATES.items():
        if (state, due - 1) in posted and (state, due) not in posted:
            url = reverse("agreements:post_year", query={"state": state})
            yield Todo(
                f"Post the {due} prices for {name}. Enrollment opens on January 1.", "Post", url, due == today.year
            )


def staff_todos(user: Any, now: datetime) -> Iterator[Todo]:
    today = local_date(now)
    if Who.PROGRAM.admits(user):
        yield from _years_to_post(now)
        years = list(waiting_applications().values_list("program_year__year", flat=True))
        if count := len(years):
            text = f"{count} application{pluralize(count, ' is,s are')} waiting for a decision."
            overdue = today >= (starts := contract_start(min(years)))
            text += "" if overdue else f" Any accepted after {formats.day(starts)} starts late."
            yield Todo(text, "Review", reverse("agreements:applications"), overdue)
        if count := ControlRequest.objects.filter(status=ControlRequest.Status.WAITING).count():
            text = (
                f"{count} application{pluralize(count)} for Direct Load Control {pluralize(count, 'is,are')} waiting."
            )
            yield Todo(text, "Review", reverse("agreements:control_queue"))
        if count := peaks_to_check(today.year).count():
            text = f"{count} on-peak maximum{pluralize(count, ' needs,s need')} confirming or estimating."
            yield Todo(text, "Check", reverse("agreements:peaks"))
        for agreement in above_base_line(today):
            url = reverse("agreements:change_scl", args=[agreement.pk])
            yield Todo(f"The SCL of {agreement.site} is above its base line.", "Change the SCL", url, urgent=True)
    if (Who.PROGRAM.admits(user) or Who.BILLING.admits(user)) and (count := overdue_charges(today).count()):
        text = f"{count} equipment charge{pluralize(count, ' is,s are')} overdue: cause to end a designation."
        yield Todo(text, "See charges", reverse("agreements:charges"))
    if count := companies_yet_to_confirm(now).count():
        text = f"{count} compan{pluralize(count, 'y has,ies have')} not confirmed their contacts this year."
        yield Todo(text, "See who", reverse("customers:unconfirmed"))


def site_panel(request: Request, site: Site, now: datetime) -> str:
    offer, today = offer_to(site, now), local_date(now)
    signed = (each.as_of(today) for each in offer.agreements if each.status in ("submitted", "accepted"))
    rows = []
    for each in signed:
        terms = each.terms_nearest(today)
        if each.program_year.year >= contract_year_of(today):
            rows.append((each, terms, terms.standing is Standing.DIRECT_CONTROL))
    context = {
        "site": site,
        "offer": offer,
        "standing": standings(today, site_id=site.pk)[0],
        "rows": rows,
        "manages": request.user.manages(site),
        "user": request.user,
    }
    if Who.PROGRAM.admits(request.user) or Who.BILLING.admits(request.user):
        coming = offer_to_prepare(site, now)
        context["may_charge"], owed = True, any(each.is_owed for each in offer.prepayments)
        context["may_require_prepayment"] = coming.posted and coming.posted.edition.meter_prepayment and not owed
    if Who.PROGRAM.admits(request.user):
        by_site = offer.posted and offer.posted.edition.late_enrollment is LateEnrollment.BY_SITE
        context["coming"] = coming if coming.posted and not coming.is_executed else None
        context["may_admit_late"] = by_site and not offer.is_executed
        context["may_enter_paper"] = not (site.archived_at or site.sold_on) and (
            context["coming"] or (offer.posted and not offer.is_executed)
        )
    return render_to_string("agreements/site_panel.html", context)


OVERVIEW = Overview(
    links=LINKS,
    customer_todos=customer_todos,
    staff_todos=staff_todos,
    home_panel=home_panel,
    site_panel=site_panel,
    home_alert=home_alert,
)
