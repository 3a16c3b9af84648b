from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpResponse

from enrollment.agreements.queries import current_calendar
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.spreadsheets import csv_download
from enrollment.tariff.calendar import contract_year_of, local_date, midnight, next_month
from enrollment.tariff.money import rounded
from settlement.pricing import charts
from settlement.pricing.actions import base_lines, subscriptions
from settlement.pricing.actions.caps import limit_kw
from settlement.pricing.forms.subscriptions import AcceptForm, BaseLineForm
from settlement.pricing.models import BaseLine, Subscription
from settlement.pricing.views.subscriptions import SUBSCRIPTIONS
from settlement.rules.dynamic.base_line import is_weekend
from settlement.rules.dynamic.cbl import MONTHS
from settlement.rules.dynamic.hours import period_of
from settlement.rules.rates.seasons import add_months, months_from
from settlement.rules.rates.usage import Usage

PERIODS = ("11 PM–3 AM", "3–7 AM", "7–11 AM", "11 AM–3 PM", "3–7 PM", "7–11 PM")


@allow(Who.PROGRAM)
def set_base_line(request: Request, subscription_id: int) -> HttpResponse:
    this, now = visible(request, SUBSCRIPTIONS, subscription_id), clock.now()
    initial = {
        "after": this.base_lines.order_by("pk").values_list("pk", flat=True).last() or 0,
        "starts": max(next_month(local_date(now)), this.starts),
        "first_month": add_months(local_date(now) if this.accepted else min(local_date(now), this.starts), -MONTHS),
        "method": request.GET.get("method", "readings"),
    }
    form = BaseLineForm(this, initial=initial, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        common = {"after": answers["after"], "by": request.user, "now": now}
        if this.accepted:
            made = base_lines.adjust(this, form.draft(), starts=answers["starts"], reason=answers["reason"], **common)
            return done(request, "The base line is adjusted, and the customer is told.", "pricing:base_line", made.pk)
        made = base_lines.offer(this, form.draft(), **common)
        return done(request, "The customer is asked to accept this base line.", "pricing:base_line", made.pk)

    return form_page(
        request,
        form,
        act,
        template="pricing/base_line_form.html",
        title=f"{'Adjust the' if this.accepted else 'Offer a'} base line for {this.site}",
        lead="The base line (CBL) is the site's typical use in every hour of a year.",
        button="Adjust it" if this.accepted else "Offer it to the customer",
        back=this.get_absolute_url(),
    )


def _by_period(usage: Usage) -> list[dict[str, Any]]:
    levels = {(is_weekend(hour), period_of(hour)): kwh for hour, kwh in usage.kwh.items()}
    return [
        {"month": usage.month, "days": name, "kw": [levels[weekend, number] for number, _ in enumerate(PERIODS, 1)]}
        for weekend, name in ((False, "weekdays"), (True, "weekends"))
    ]


@allow(Who.SIGNED_IN)
def base_line(request: Request, baseline_id: int) -> HttpResponse:
    """A base line laid on its first twelve months. While it is on offer, the customer accepts it here."""
    shown = visible(request, BaseLine.objects.select_related("subscription__site"), baseline_id)
    this, calendar = shown.subscription, current_calendar()
    manager = request.user.manages(this.site)
    if request.method == "POST" and not manager:
        raise PermissionDenied("Only a manager of this company can do that.")
    first_day = this.start_if_accepted(local_date(clock.now())) if this.pending else shown.first_day
    year = [shown.cbl.usage(this.tariff, month, calendar) for month in months_from(first_day, MONTHS)]
    hourly = {hour: usage.kwh[hour] for usage in year for hour in sorted(usage.kwh)}
    if request.GET.get("export") == "csv":
        rows = ((hour, rounded(kwh, places=6)) for hour, kwh in hourly.items())
        return csv_download(f"base-line-{this.site.account_number}.csv", [("start", "kwh"), *rows])

    def act(answers: dict[str, Any]) -> HttpResponse:
        subscriptions.accept(this, shown.pk, by=request.user, now=clock.now())
        this.refresh_from_db()
        starts = f"{this.tariff.name} starts on {formats.day(this.starts)}"
        return done(request, f"You accepted the base line. {starts}.", this)

    replacement = this.base_lines.filter(starts=shown.starts, pk__gt=shown.pk).values_list("pk", flat=True).last()
    return form_page(
        request,
        AcceptForm(**posted(request)),
        act,
        template="pricing/base_line.html",
        base_line=shown,
        subscription=this,
        first_day=first_day,
        replacement=replacement,
        may_accept=manager and this.status == Subscription.Status.OFFERED and not replacement,
        total_kwh=sum(hourly.values()),
        limit_kw=limit_kw(this, shown.cbl, contract_year_of(first_day)),
        months=[(usage.month, sum(usage.kwh.values()), shown.cbl.demand_kw(usage.month)) for usage in year],
        periods=PERIODS,
        by_period=[row for usage in year for row in _by_period(usage)] if this.tariff.by_period else [],
        figure=charts.base_line(hourly, midnight(add_months(first_day, MONTHS))),
        back=this.get_absolute_url(),
    )
