from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.charts import Bar
from enrollment.core.formats import short_dollars
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.core.lists import Button, Column, list_page
from enrollment.customers.dated import standing
from enrollment.tariff.calendar import local_date, next_month
from settlement.corrections.views.details import correct_billing as correct_billing
from settlement.pricing.actions import subscriptions as actions
from settlement.pricing.billing import Biller
from settlement.pricing.forms.subscriptions import NoticeForm, SubscribeForm
from settlement.pricing.models import Subscription
from settlement.rules.dynamic.membership import may_return_on

SUBSCRIPTIONS = Subscription.objects.select_related("site__company")
MONTHS_SHOWN, MONTHS_DRAWN = 13, 6


def _listing(request: Request, **page: Any) -> HttpResponse:
    today = local_date(clock.now())
    company = [Column("Company", "site.company.name", sort="site__company__name")] if request.user.is_staff else []
    columns = [
        Column("Site", "site.name", sort="site__name", link=Subscription.get_absolute_url),
        *company,
        Column("Tariff", "tariff.name", sort="tariff_code"),
        Column("First day", "starts", "day", sort="starts"),
        Column("Last day", "last_day", "day", sort="ends"),
        Column("Status", lambda row: row.standing(today), "status"),
    ]
    return list_page(request, SUBSCRIPTIONS.visible_to(request.user), columns, **page)


@allow(Who.STAFF)
def subscribers(request: Request) -> HttpResponse:
    return _listing(
        request,
        title="Price tariff subscribers",
        lead="Sites on Day-Ahead Pricing (DAP) or Flex Price (FP). Their events settle in their monthly bill.",
        empty="No site takes a price tariff yet. Add one when its contract is signed.",
        search=("site__name", "site__company__name", "site__account_number"),
        buttons=[Button("Add a site", reverse("pricing:subscribe"))] if request.user.may["program"] else [],
    )


@allow(Who.CUSTOMER)
def mine(request: Request) -> HttpResponse:
    return _listing(
        request,
        title="Bills and base lines",
        lead="Your sites on Day-Ahead Pricing or Flex Price.",
        empty="None of your sites takes a price tariff. Ask your account manager whether one would suit you.",
    )


@allow(Who.PROGRAM)
def subscribe(request: Request) -> HttpResponse:
    now = clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        made = actions.subscribe(**answers, by=request.user, now=now)
        return done(request, "The request is recorded. Now give it a base line.", "pricing:set_base_line", made.pk)

    today = local_date(now)
    initial = {"site": request.GET.get("site"), "asked_on": today, "starts": next_month(today)}
    return form_page(
        request,
        SubscribeForm(initial=initial, **posted(request)),
        act,
        title="Put a site on a price tariff",
        lead="Next you give it a base line. Service starts only if the customer accepts that.",
        button="Continue",
        back=reverse("pricing:subscribers"),
    )


@allow(Who.SIGNED_IN)
def subscription(request: Request, subscription_id: int) -> HttpResponse:
    this, today = visible(request, SUBSCRIPTIONS, subscription_id), local_date(clock.now())
    biller, months = Biller(this), this.months(today)[::-1]
    shown = months if "all" in request.GET else months[:MONTHS_SHOWN]
    bills = [biller.month(month) for month in shown]
    totals = [(each.bill.month, each.total) for each in bills if each.total is not None][:MONTHS_DRAWN]
    context = {
        "subscription": this,
        "standing": this.standing(today),
        "billing": this.billing_on(this.nearest_day(today)),
        "changes": standing(this.billing_changes.all()),
        "first_day": this.start_if_accepted(today) if this.pending else this.starts,
        "facilities": biller.facilities,
        "recovery": biller.recovery(this.months(last)) if this.recovers and (last := this.recovery_month) else None,
        "may_bill": request.user.may["program"] or request.user.may["billing"],
        "in_service": this.covers(today),
        "this_month": today.replace(day=1),
        "months": bills,
        "trend": [Bar(f"{month:%b}", total, short_dollars(total)) for month, total in reversed(totals)],
        "earlier": len(shown) < len(months),
        "base_lines": biller.base_lines[::-1],
        "may_return_on": this.ends and may_return_on(this.tariff, this.ends),
        "best_bill_through": biller.best_bill_seasons[-1][-1] if biller.best_bill_seasons else None,
        "may_act": request.user.may["program"] or request.user.manages(this.site),
        "back": reverse("pricing:subscribers" if request.user.is_staff else "pricing:mine"),
    }
    return render(request, "pricing/subscription.html", context)


@allow(Who.CUSTOMER, Who.PROGRAM)
def withdraw(request: Request, subscription_id: int) -> HttpResponse:
    this = managed(request, SUBSCRIPTIONS, subscription_id, or_staff=Who.PROGRAM)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.withdraw(this, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, "The request is withdrawn.", this)

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        title=f"Withdraw the request for {this.tariff.name}",
        lead=f"{this.site} stays on {this.site.schedule}.",
        button="Withdraw the request",
        danger=True,
        back=this.get_absolute_url(),
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
def leave(request: Request, subscription_id: int) -> HttpResponse:
    this, now = managed(request, SUBSCRIPTIONS, subscription_id, or_staff=Who.PROGRAM), clock.now()

    def act(answers: dict[str, Any]) -> HttpResponse:
        ends = actions.give_notice(this, **answers, by=request.user, now=now)
        return done(
            request, f"Notice is given. {this.site} is billed on {this.site.schedule} from {formats.day(ends)}.", this
        )

    today = local_date(now)
    ends = this.ends or actions.ends_after_notice(this, today)
    form = (NoticeForm if request.user.is_staff else forms.Form)(initial={"notice_on": today}, **posted(request))
    return form_page(
        request,
        form,
        act,
        title=f"Leave {this.tariff.name}",
        lead="Leaving takes 30 days' notice, and service ends with a billing month. Notice cannot be taken back.",
        facts=[
            ("Site", this.site),
            (f"With notice today, back on {this.site.schedule}", formats.day(ends)),
            ("Earliest return", formats.day(may_return_on(this.tariff, ends))),
        ],
        button="Give notice",
        danger=True,
        back=this.get_absolute_url(),
    )
