"""A site's dated details, and a DAP or FP subscription's terms."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.forms import model_to_dict
from django.http import HttpResponse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.customers.actions import accounts, rate_changes
from enrollment.customers.dated import DatedDetail
from enrollment.customers.forms.accounts import ChangeSiteForm
from enrollment.customers.models import RateChange, Site
from enrollment.tariff.calendar import local_date, next_month
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused
from settlement.corrections.pages import correction_page
from settlement.pricing.actions import ending, facilities, subscriptions
from settlement.pricing.forms.decisions import StopFacilitiesForm
from settlement.pricing.forms.subscriptions import CorrectBillingForm
from settlement.pricing.models import BillingChange, FacilitiesCharge, Subscription


@allow(Who.PROGRAM)
def change_site(request: Request, site_id: int) -> HttpResponse:
    """A name or an address is saved at once. What prices a bill is previewed."""
    site = visible(request, Site.objects.all(), site_id)
    form, change = ChangeSiteForm(initial=model_to_dict(site), **posted(request)), partial(accounts.change_site, site)
    page: dict[str, Any] = {
        "title": f"Edit {site}",
        "lead": "A signed agreement keeps its prices and loss factors. If those are wrong too, correct its terms.",
        "back": site.get_absolute_url(),
    }
    if {*form.dated, "meaning", "starts"} & set(form.changed_data if form.is_bound else ()):
        page |= {"what": "Schedule or service level changed", "said": "The site is saved.", "button": "Save the change"}
        return correction_page(request, form, change, [site.pk], told=True, released=True, **page)

    def act(answers: dict[str, Any]) -> HttpResponse:
        return done(request, f"{change(**answers, by=request.user, now=clock.now())} is saved.", site)

    return form_page(request, form, act, template="corrections/site.html", **page)


def _take_back(
    request: Request, change: DatedDetail, action: Callable[..., None], owner: Any, site_id: int
) -> HttpResponse:
    return correction_page(
        request,
        ReasonForm(**posted(request)),
        partial(action, change),
        [site_id],
        what="A dated change taken back",
        said="The change is taken back.",
        told=True,
        title="Take a change back",
        lead="For a change that never happened, or that has the wrong day. Bills that used it are corrected.",
        facts=[("For", owner), ("Change", change)],
        button="Take it back",
        danger=True,
        back=owner.get_absolute_url(),
    )


@allow(Who.PROGRAM)
def take_back_rate(request: Request, ratechange_id: int) -> HttpResponse:
    change = visible(request, RateChange.objects.select_related("site"), ratechange_id)
    return _take_back(request, change, rate_changes.take_back, change.site, change.site_id)


@allow(Who.PROGRAM, Who.BILLING)
def take_back_billing(request: Request, billingchange_id: int) -> HttpResponse:
    change = visible(request, BillingChange.objects.all(), billingchange_id)
    return _take_back(request, change, subscriptions.take_back, change.subscription, change.subscription.site_id)


def _page(request: Request, this: Subscription, form: Any, action: Callable[..., None], **page: Any) -> HttpResponse:
    return correction_page(request, form, action, [this.site_id], told=True, back=this.get_absolute_url(), **page)


@allow(Who.PROGRAM, Who.BILLING)
def correct_billing(request: Request, subscription_id: int) -> HttpResponse:
    this = visible(request, Subscription.objects.all(), subscription_id)

    def change(*, always_wrong: bool, **answers: Any) -> None:
        if always_wrong == bool(answers["starts"]):
            raise Refused("Give a first day, or say that it was always wrong: one of the two.", field="meaning")
        subscriptions.correct_billing(this, **answers)

    billing = this.billing_on(this.nearest_day(local_date(clock.now())))
    return _page(
        request,
        this,
        CorrectBillingForm(initial=billing._asdict(), **posted(request)),
        change,
        what="Billing details changed",
        said="The billing details are saved.",
        released=True,
        title=f"Change the billing details of {this.site}",
        lead="Closed months stay as they are. The ledger posts any difference as a correction.",
        button="Save the change",
    )


@allow(Who.PROGRAM)
def waive_recovery(request: Request, subscription_id: int) -> HttpResponse:
    this = visible(request, Subscription.objects.all(), subscription_id)
    return _page(
        request,
        this,
        ReasonForm(**posted(request)),
        partial(ending.waive_recovery, this),
        what="Difference from the ordinary rate waived",
        title="Waive the difference from the ordinary rate",
        lead=f"{this.site} stays suspended. Whatever has been charged for the difference comes back.",
        button="Waive it",
    )


@allow(Who.PROGRAM, Who.BILLING)
def stop_facilities(request: Request, facilitiescharge_id: int) -> HttpResponse:
    charge = visible(request, FacilitiesCharge.objects.all(), facilitiescharge_id)
    initial = {"ends": max(next_month(local_date(clock.now())), charge.starts)}
    return _page(
        request,
        charge.subscription,
        (StopFacilitiesForm if charge.monthly else ReasonForm)(initial=initial, **posted(request)),
        partial(facilities.stop_charge, charge),
        what="Facilities charge stopped",
        title="Stop a facilities charge" if charge.monthly else "Withdraw a facilities contribution",
        lead="Whatever has been posted for a month without it comes back as a correction.",
        facts=[("For", charge), ("Amount", dollars(charge.amount)), ("First month", formats.month(charge.starts))],
        button="Stop it" if charge.monthly else "Withdraw it",
        danger=True,
    )
