"""What staff decide about a site before it has an agreement: its peak, its standing and a late start."""

from datetime import date
from typing import Any

from django.db.models import Case, When
from django.http import HttpResponse
from django.urls import reverse

from enrollment.agreements import wording
from enrollment.agreements.actions import caps, peaks
from enrollment.agreements.forms import staff
from enrollment.agreements.models import Peak, ProgramYear
from enrollment.agreements.offers import offer_to, offer_to_prepare
from enrollment.agreements.queries import peaks_in_use, peaks_to_check
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.customers.models import Site
from enrollment.tariff.calendar import contract_start, local_date
from enrollment.tariff.money import number


def _site(request: Request, site_id: int) -> Site:
    return visible(request, Site.objects.select_related("company"), site_id)


def _peak_tag(peak: Peak) -> tuple[str, str]:
    if peak.asked_at:
        return "Customer has asked", "warn"
    if peak.needs_confirming:
        return "Needs confirming", "warn"
    if peak.estimated_kw is not None:
        return "Estimated", "info"
    return ("None", "quiet") if peak.kw is None else ("Measured" if peak.well_measured else "Confirmed", "good")


def _year_in_hand(today: date) -> int:
    """Next year, once it is posted and this one's enrollment needs nothing more."""
    moved_on = today >= contract_start(today.year) and not peaks_to_check(today.year).exists()
    return today.year + (moved_on and ProgramYear.objects.filter(year=today.year + 1).exists())


@allow(Who.STAFF)
def peak_list(request: Request) -> HttpResponse:
    year = _year_in_hand(local_date(clock.now()))
    pressing = Case(When(pk__in=peaks_to_check(year).values("pk"), then=0), default=1)

    def link(row: Peak) -> str:
        return reverse("agreements:peak" if request.user.may["program"] else "site", args=[row.site_id])

    columns = [
        Column("Site", "site.name", sort="site__name", link=link),
        Column("Company", "site.company.name", sort="site__company__name"),
        Column("Maximum (kW)", "kw", "number"),
        Column("Measured at", "measured_at", "when"),
        Column("Readings (%)", "percent_read", "number", sort="quarters_read"),
        Column("Status", _peak_tag, "status"),
    ]
    return list_page(
        request,
        peaks_in_use(year).select_related("site__company").order_by(pressing, "site__name", "pk"),
        columns,
        title=f"On-peak maximums for {year}",
        lead=f"From the summer of {year - 1}. Those waiting for you come first. For a site with no readings, "
        "estimate from its own page.",
        empty=f"No site has a maximum for {year}. Post the year, and upload last summer's readings.",
        search=["site__name", "site__account_number", "site__company__name"],
    )


@allow(Who.PROGRAM)
def peak(request: Request, site_id: int) -> HttpResponse:
    offer = offer_to_prepare(_site(request, site_id), clock.now())
    site, found = offer.site, offer.peak or Peak()
    form = staff.PeakForm(initial={"seen_kw": found.measured_kw, "kw": found.estimated_kw}, **posted(request))
    estimating = offer.posted and offer.posted.edition.estimates_peak and not found.well_measured
    if not estimating:
        del form.fields["kw"]
    elif found.measured_kw is None:
        form.fields["kw"].required = True
    else:
        form.fields["kw"].help_text = "Leave it empty to confirm the measured figure."

    def act(answers: dict[str, Any]) -> HttpResponse:
        given: dict[str, Any] = {"reason": answers["reason"], "by": request.user, "now": clock.now()}
        if answers.get("kw") is None:
            peaks.confirm_peak(site, offer.program_year, kw=answers["seen_kw"], **given)
        else:
            peaks.estimate_peak(site, offer.program_year, kw=answers["kw"], **given)
        return done(request, "The on-peak maximum is recorded. The customer has been told.", offer.live or site)

    measured = f"{wording.kw(found.measured_kw)}, {formats.when(found.measured_at)}" if found.measured_at else "Nothing"
    facts = {
        "Site": f"{site}, {site.company}",
        f"Measured in {offer.year - 1}": measured,
        "On-peak readings held": f"{number(found.percent_read)}%",
        "Status": _peak_tag(found)[0],
    }
    return form_page(
        request,
        form,
        act,
        title=f"On-peak maximum for {offer.year}",
        lead="It decides whether the site is eligible, and how much it may promise.",
        facts=facts.items(),
        button="Record the maximum" if estimating else "Confirm the maximum",
        back=site.get_absolute_url(),
    )


@allow(Who.PROGRAM)
def allow_late(request: Request, site_id: int) -> HttpResponse:
    offer = offer_to(_site(request, site_id), clock.now())

    def act(answers: dict[str, Any]) -> HttpResponse:
        caps.allow_late_enrollment(offer.site, offer.program_year, **answers, by=request.user, now=clock.now())
        return done(request, "The site may enroll late. The customer has been told.", offer.site)

    lead = "Its credit counts from the day on which you accept its application."
    if offer.posted and offer.posted.demonstrated_on and offer.posted.edition.demonstration_ends_credit:
        day = formats.day(offer.posted.demonstrated_on)
        lead += f" If that is after the demonstration of {day}, it earns no subscription credit."
    return form_page(
        request,
        staff.UntilForm(initial={"until": offer.ruling.late_until}, **posted(request)),
        act,
        title=f"Let {offer.site} enroll late for {offer.year}",
        lead=lead,
        button="Allow late enrollment",
        back=offer.site.get_absolute_url(),
    )


@allow(Who.PROGRAM)
def standing(request: Request, site_id: int) -> HttpResponse:
    offer = offer_to_prepare(_site(request, site_id), clock.now())

    def act(answers: dict[str, Any]) -> HttpResponse:
        caps.record_prior_enrollment(offer.site, offer.year, **answers, by=request.user, now=clock.now())
        return done(request, "The site's standing is recorded.", offer.site)

    return form_page(
        request,
        staff.StandingForm(initial={"enrolled": offer.ruling.enrolled_before}, **posted(request)),
        act,
        title=f"Was {offer.site} enrolled in {offer.year - 1}?",
        lead="A continuing site earns a higher credit. Use this for an agreement that was made outside the portal.",
        button="Record the standing",
        back=offer.site.get_absolute_url(),
    )
