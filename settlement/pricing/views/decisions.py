"""What staff decide about a subscriber: facilities charges, suspension, and a change to a barred schedule."""

from copy import copy
from datetime import date
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.customers.models import RateChange
from enrollment.tariff.calendar import local_date, next_month
from enrollment.tariff.money import dollars
from settlement.pricing import waiting
from settlement.pricing.actions import ending, facilities
from settlement.pricing.billing import Biller
from settlement.pricing.forms.decisions import EndServiceForm, FacilitiesForm, SuspendForm
from settlement.pricing.models import Subscription
from settlement.pricing.views.subscriptions import SUBSCRIPTIONS


def _saved_so_far(subscription: Subscription, today: date) -> str:
    supposed = copy(subscription)
    supposed.recovers = True
    biller, months = Biller(supposed), supposed.months(today)
    billed = [month for month in months if biller.bill(month).charges is not None]
    if not billed or (line := biller.recovery(billed)) is None:
        return "No month has its bill yet"
    return f"{dollars(line.amount)}, over {len(billed)} of its {len(months)} months: {line.working}"


@allow(Who.PROGRAM)
def suspend(request: Request, subscription_id: int) -> HttpResponse:
    this, now = visible(request, SUBSCRIPTIONS, subscription_id), clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        ending.suspend(this, **answers, by=request.user, now=now)
        return done(request, "The service is suspended, and the customer is told.", this)

    today = local_date(now)
    return form_page(
        request,
        SuspendForm(**posted(request)),
        act,
        title=f"Suspend {this.tariff.name} for disclosing prices",
        lead="For a customer that disclosed prices without written consent. A suspension cannot be taken back.",
        facts=[
            ("Site", this.site),
            ("Back on its ordinary rate", formats.day(ending.ends_if_stopped(this, today))),
            ("Difference to recover, so far", _saved_so_far(this, today)),
        ],
        button="Suspend the service",
        danger=True,
        back=this.get_absolute_url(),
    )


@allow(Who.PROGRAM)
def end_service(request: Request, subscription_id: int) -> HttpResponse:
    this, now = visible(request, SUBSCRIPTIONS, subscription_id), clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        ending.end_service(this, **answers, by=request.user, now=now)
        return done(request, "The service is ended, and the customer is told.", this)

    return form_page(
        request,
        EndServiceForm(initial={"starts": ending.ends_if_stopped(this, local_date(now))}, **posted(request)),
        act,
        title=f"End {this}",
        lead="For a site that can no longer take the tariff. It needs no notice, and cannot be taken back.",
        button="End the service",
        danger=True,
        back=this.get_absolute_url(),
    )


@allow(Who.PROGRAM)
def barred(request: Request, ratechange_id: int) -> HttpResponse:
    change, now = visible(request, RateChange.objects.select_related("site"), ratechange_id), clock.now()
    found = next((each for each in waiting.barred_changes(local_date(now), change.site) if each.change == change), None)
    if found is None:
        return redirect(change.site)

    def act(answers: dict[str, Any]) -> HttpResponse:
        ending.let_stay(change, **answers, by=request.user, now=now)
        return done(request, f"{change.site} stays as it is.", change.site)

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        template="pricing/barred.html",
        title=f"{change.site} has changed to a barred schedule",
        barred=found,
        button="Let it stay",
        back=change.site.get_absolute_url(),
    )


@allow(Who.PROGRAM, Who.BILLING)
def add_facilities(request: Request, subscription_id: int) -> HttpResponse:
    this, now = visible(request, SUBSCRIPTIONS, subscription_id), clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        facilities.add_charge(this, **answers, by=request.user, now=now)
        return done(request, "The charge is saved, and the customer is told.", this)

    first = this.nearest_day(next_month(local_date(now))).replace(day=1)
    return form_page(
        request,
        FacilitiesForm(initial={"starts": first}, **posted(request)),
        act,
        title=f"Add a facilities charge for {this.site}",
        lead="For transmission and distribution facilities that the utility provides for this site's load.",
        back=this.get_absolute_url(),
    )
