"""Meter prepayments, for staff."""

from typing import Any

from django.http import HttpResponse

from enrollment.agreements.actions import prepayments
from enrollment.agreements.forms import staff
from enrollment.agreements.models import MeterPrepayment
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.models import Site
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import dollars


@allow(Who.PROGRAM, Who.BILLING)
def require_prepayment(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        prepayments.require_prepayment(site, **answers, by=request.user, now=clock.now())
        return done(request, "The prepayment is charged. The customer has been told.", site)

    return form_page(
        request,
        staff.PrepaymentForm(**posted(request)),
        act,
        title="Require a meter prepayment",
        lead="For a site that lacks the metering equipment that the program needs. It goes on this month's "
        "statement, and you cannot accept the site's application until it is paid.",
        facts=[("Site", site), ("Interval meter", "Yes" if site.interval_meter else "No")],
        button="Charge the prepayment",
        back=site.get_absolute_url(),
    )


def _fetch(request: Request, meterprepayment_id: int) -> tuple[MeterPrepayment, dict[str, Any]]:
    row = visible(request, MeterPrepayment.objects.select_related("site"), meterprepayment_id)
    facts = [("Site", row.site), ("Amount", dollars(row.amount)), ("Charged", formats.day(row.charged_on))]
    return row, {"facts": facts, "back": row.site.get_absolute_url()}


@allow(Who.PROGRAM, Who.BILLING)
def prepayment(request: Request, meterprepayment_id: int) -> HttpResponse:
    row, page = _fetch(request, meterprepayment_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        prepayments.record_prepayment(row, **answers, by=request.user, now=clock.now())
        return done(
            request, "The payment is recorded." if answers["paid_on"] else "The prepayment is unpaid.", row.site
        )

    form = staff.PaymentForm(initial={"paid_on": row.paid_on or local_date(clock.now())}, **posted(request))
    template = "agreements/staff/prepayment.html"
    return form_page(request, form, act, template=template, title="Record a meter prepayment", row=row, **page)


@allow(Who.PROGRAM, Who.BILLING)
def cancel_prepayment(request: Request, meterprepayment_id: int) -> HttpResponse:
    row, page = _fetch(request, meterprepayment_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        prepayments.cancel_prepayment(row, **answers, by=request.user, now=clock.now())
        return done(request, "The prepayment is cancelled. The customer has been told.", row.site)

    form = staff.ToldReasonForm(**posted(request))
    return form_page(request, form, act, title="Cancel this prepayment", button="Cancel it", danger=True, **page)
