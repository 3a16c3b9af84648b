from datetime import datetime
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Button, Column, list_page
from enrollment.tariff.calendar import DAY, local_date
from enrollment.tariff.money import rounded, unit_price
from enrollment.tariff.refusal import Refused
from settlement.pricing import charts, queries
from settlement.pricing.actions import prices as actions
from settlement.pricing.actions.alerts import CONFIDENTIAL, set_alert
from settlement.pricing.forms.prices import AlertForm, CapacityForm, ImportForm, LowerForm
from settlement.pricing.forms.subscriptions import LARGEST_FILE
from settlement.pricing.models import PriceDay, Subscription
from settlement.pricing.views.subscriptions import SUBSCRIPTIONS
from settlement.pricing.wording import per_kwh
from settlement.rules.dynamic.posting import posting_deadline
from settlement.rules.dynamic.spp import read_day_ahead


def _priced_now(request: Request, now: datetime) -> list[Subscription]:
    today = local_date(now)
    return list(queries.in_service(today, today + DAY).visible_to(request.user).order_by("site__name", "pk"))


@allow(Who.CUSTOMER)
def prices(request: Request) -> HttpResponse:
    if mine := _priced_now(request, clock.now()):
        return redirect("pricing:subscription_prices", mine[0].pk)
    return render(request, "pricing/no_prices.html", {"title": "Prices"})


@allow(Who.SIGNED_IN)
def subscription_prices(request: Request, subscription_id: int) -> HttpResponse:
    this, now = visible(request, SUBSCRIPTIONS, subscription_id), clock.now()
    today = local_date(now)
    if not (this.covers(today) or this.covers(today + DAY)):
        return render(request, "pricing/no_prices.html", {"title": "Prices", "back": this.get_absolute_url()})
    alert = this.alerts.filter(user=request.user).values_list("above", flat=True).first()
    carried = set(PriceDay.objects.filter(day__in=(today, today + DAY), carried=True).values_list("day", flat=True))
    days: list[dict[str, Any]] = []
    times: list[queries.PricedTime] = []
    for name, day in (("Today", today), ("Tomorrow", today + DAY)):
        if not this.covers(day):
            continue
        priced = queries.day_prices(this, day)
        times += priced
        known = [each for each in priced if each.price is not None]
        highest = max(known, key=lambda each: each.price or 0, default=None)
        rows = [(each, per_kwh(each.price), each.start <= now < each.end, each.is_above(alert)) for each in priced]
        days.append(
            {
                "name": name,
                "day": day,
                "rows": rows,
                "highest": highest and (highest, per_kwh(highest.price)),
                "carried": day in carried,
                "may_change": now <= posting_deadline(day),
            }
        )

    def act(answers: dict[str, Any]) -> HttpResponse:
        set_alert(this, above := answers["above"], by=request.user, now=now)
        told = "You have no alert." if above is None else f"We will e-mail you of prices above {unit_price(above)}."
        return done(request, told, request.path)

    current = next((each for each in times if each.start <= now < each.end), None)
    return form_page(
        request,
        AlertForm(initial={"above": alert and f"{alert.normalize():f}"}, **posted(request)),
        act,
        template="pricing/prices.html",
        subscription=this,
        others=[] if request.user.is_staff else [each for each in _priced_now(request, now) if each != this],
        days=days,
        current=current and (current, per_kwh(current.price)),
        figure=charts.prices(times, alert, now) if times else None,
        confidential=CONFIDENTIAL,
        back=this.get_absolute_url() if request.user.is_staff else None,
    )


def _standing(posted_day: PriceDay) -> tuple[str, str]:
    if posted_day.carried:
        return "From the day before", "warn"
    return ("Posted late", "quiet") if posted_day.posted_at > posting_deadline(posted_day.day) else ("Posted", "good")


def _day_url(posted_day: PriceDay) -> str:
    return reverse("pricing:price_day", args=[posted_day.pk])


@allow(Who.STAFF)
def price_days(request: Request) -> HttpResponse:
    columns = [
        Column("Day", "day", "day", sort="day", link=_day_url),
        Column("Lowest, $/MWh", lambda row: rounded(min(row.costs), 1000, places=2), "money"),
        Column("Highest, $/MWh", lambda row: rounded(max(row.costs), 1000, places=2), "money"),
        Column("Posted", "posted_at", "when", sort="posted_at"),
        Column("Status", _standing, "status"),
    ]
    return list_page(
        request,
        PriceDay.objects.all(),
        columns,
        title="Hourly prices",
        lead="SPP's day-ahead price plus any capacity cost. A day is due by 18:00 the day before, and after that it "
        "may only be lowered. At 19:00 a missing day takes the previous day's prices.",
        empty="No prices are posted. Import SPP's day-ahead file.",
        buttons=[Button("Import prices", reverse("pricing:import"))] if request.user.may["billing"] else [],
    )


@allow(Who.BILLING)
def import_prices(request: Request) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        upload = answers["file"]
        try:
            if upload.size > LARGEST_FILE:
                raise Refused("The file is larger than 50 MB. Import fewer days at a time.")
            days = read_day_ahead(upload)
        except Refused as refusal:
            raise Refused(*refusal.reasons, field="file") from refusal
        result = actions.post_prices(
            days,
            source=upload.name,
            capacity=actions.Capacity(answers["hours"], answers["cost"]) if answers["hours"] else None,
            keep_lower=answers["keep_lower"],
            by=request.user,
            now=clock.now(),
        )
        return done(request, str(result), "pricing:price_days")

    return form_page(
        request,
        ImportForm(**posted(request)),
        act,
        title="Import day-ahead prices",
        lead="A fault anywhere in the file posts nothing. Subscribers see today's and tomorrow's prices at once.",
        button="Import and post",
        back=reverse("pricing:price_days"),
    )


@allow(Who.STAFF)
def price_day(request: Request, priceday_id: int) -> HttpResponse:
    day = get_object_or_404(PriceDay, pk=priceday_id)
    columns = zip(day.hours, day.market_prices, day.capacity_costs, day.costs, strict=True)
    context = {
        "posted": day,
        "standing": _standing(day),
        "deadline": posting_deadline(day.day),
        "may_raise": clock.now() <= posting_deadline(day.day),
        "rows": [(hour, list(map(per_kwh, costs))) for hour, *costs in columns],
        "back": reverse("pricing:price_days"),
    }
    return render(request, "pricing/price_day.html", context)


@allow(Who.BILLING)
def capacity(request: Request, priceday_id: int) -> HttpResponse:
    day = get_object_or_404(PriceDay, pk=priceday_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.set_capacity_cost(day.day, actions.Capacity(**answers), by=request.user, now=clock.now())
        return done(request, "The capacity cost is set.", _day_url(day))

    title, lead = f"Capacity cost for {formats.day(day.day)}", "It is added to SPP's price, before line losses."
    return form_page(request, CapacityForm(**posted(request)), act, title=title, lead=lead, back=_day_url(day))


@allow(Who.BILLING)
def lower(request: Request, priceday_id: int) -> HttpResponse:
    day = get_object_or_404(PriceDay, pk=priceday_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.lower_prices(day.day, **answers, by=request.user, now=clock.now())
        return done(request, "The prices are lowered.", _day_url(day))

    return form_page(
        request,
        LowerForm(**posted(request)),
        act,
        title=f"Lower the prices for {formats.day(day.day)}",
        lead="After 18:00 the day before, subscribers are told, and the prices cannot be raised again.",
        button="Lower them",
        back=_day_url(day),
    )
