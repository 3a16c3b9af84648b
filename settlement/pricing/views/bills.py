"""A month's bill, and an event's part in it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.spreadsheets import csv_download
from enrollment.tariff.calendar import HOUR, QUARTER, local_date, next_month
from enrollment.tariff.money import cents, rounded
from settlement.events.models import Participation
from settlement.events.queries import latest_notices
from settlement.metering.store import coarse_days, estimated_between, estimated_on, loads_on
from settlement.pricing import charts
from settlement.pricing.billing import Biller, curtailment
from settlement.pricing.event_results import billed_events
from settlement.pricing.views.subscriptions import SUBSCRIPTIONS
from settlement.pricing.wording import per_kwh
from settlement.rules.dynamic.energy import INCREMENTAL_MULTIPLIER, Kind, Part, reduced_base_line, total
from settlement.rules.load import quarter_kw, quarters, reading
from settlement.rules.rates.engine import lacking_note

AROUND_AN_EVENT = 3 * HOUR
CSV_HEADER = ("start", "end", "kind", "load_kwh", "base_line_kwh", "billed_against_kwh", "usd_per_kwh", "charge_usd")


def _parts_csv(name: str, parts: Iterable[Part]) -> HttpResponse:
    rows = (
        (
            part.start,
            part.end,
            part.kind.value,
            *(rounded(kwh, places=6) for kwh in (part.load, part.contracted, part.base_line)),
            *(rounded(money, places=10) for money in (part.price, part.amount)),
        )
        for part in parts
    )
    return csv_download(name, [CSV_HEADER, *rows])


def _summed(parts: Sequence[Part]) -> dict[str, Any]:
    return {
        "load": sum(part.load for part in parts),
        "contracted": sum(part.contracted for part in parts),
        "base_line": sum(part.base_line for part in parts),
        "amount": total(parts),
        "net": cents(-sum(part.amount for part in parts)),
    }


@allow(Who.SIGNED_IN)
def bill(request: Request, subscription_id: int, year: int, month: int) -> HttpResponse:
    this, today = visible(request, SUBSCRIPTIONS, subscription_id), local_date(clock.now())
    months = this.months(today)
    first = next((each for each in months if (each.year, each.month) == (year, month)), None)
    if this.ends and (year, month) >= (this.ends.year, this.ends.month):
        # A closed statement still links to a bill that a backdated notice took away.
        left = f"{this.site} left {this.tariff.name} on {formats.day(this.ends)}"
        messages.info(request, f"{left}, so it has no bill here for that month.")
        return redirect(this)
    if first is None:
        raise Http404
    biller = Biller(this)
    parts = biller.inputs(first).energy().parts
    if request.GET.get("export") == "csv":
        return _parts_csv(f"energy-charge-{this.site.account_number}-{first:%Y-%m}.csv", parts)
    by_day: dict[date, list[Part]] = defaultdict(list)
    for part in parts:
        by_day[local_date(part.start)].append(part)
    days = {day: _summed(each) for day, each in by_day.items()}
    events = {event: [part for part in parts if part.call == event.call] for event in biller.events_in(first)}
    shown, place = biller.month(first), months.index(first)
    context = {
        "subscription": this,
        "schedule": this.billing_on(first).schedule,
        "month": shown,
        "bill": shown.bill,
        "open": first == months[-1] and this.covers(today),
        "lacks": lacking_note(shown.bill.standard.lacks) if shown.bill.standard else "",
        "estimated": sorted(estimated_between(this.site_id, first, next_month(first))),
        "so_far": _summed(parts),
        "ordinary": _summed([part for part in parts if part.call is None]),
        "events": [(event, _summed(each) if each else None) for event, each in events.items()],
        "days": days.items(),
        "figure": charts.days(*({day: row[key] for day, row in days.items()} for key in ("load", "contracted"))),
        "season": [biller.bill(each) for each in shown.best_bill_season],
        "previous": months[place - 1] if place else None,
        "next": months[place + 1] if first != months[-1] else None,
        "back": this.get_absolute_url(),
    }
    return render(request, "pricing/bill.html", context)


def _event_figure(called: Participation, base_line: dict[datetime, Fraction]) -> charts.Figure:
    bound = curtailment(called)
    moments = list(quarters(called.start - AROUND_AN_EVENT, called.end + AROUND_AN_EVENT))
    load = loads_on([called.site_id], {local_date(moment) for moment in moments})[called.site_id]
    base = {moment: base_line.get(moment.replace(minute=0)) for moment in moments}
    obligated = bound.call.quarters[: bound.obligated_quarters]
    return charts.event(
        {moment: None if (value := reading(load, moment)) is None else quarter_kw(value) for moment in moments},
        base,
        {each: None if (kw := base[each]) is None else reduced_base_line(kw, bound.scl_kw) for each in obligated},
        until=moments[-1] + QUARTER,
        reduced_until=bound.call.start + QUARTER * len(obligated),
        span=(called.start, called.end),
    )


def _targets(called: Participation, base_line: dict[datetime, Fraction]) -> list[dict[str, Any]]:
    """Before the readings come: the load to stay under in each obligated hour."""
    bound = curtailment(called)
    rows: dict[datetime, dict[str, Any]] = {}
    for moment in bound.call.quarters[: bound.obligated_quarters]:
        if (kw := base_line.get(hour := moment.replace(minute=0))) is not None:
            row = {"start": moment, "base_line": kw, "reduced": reduced_base_line(kw, bound.scl_kw)}
            rows.setdefault(hour, row)["end"] = moment + QUARTER
    return list(rows.values())


@allow(Who.SIGNED_IN)
def event(request: Request, participation_id: int) -> HttpResponse:
    called = visible(request, Participation.objects.select_related("event", "site"), participation_id)
    if not (found := billed_events(Participation.objects.filter(pk=called.pk))):
        if called.status == Participation.Status.CO_SUBSCRIBED:
            raise Http404
        return redirect("events:participation", called.pk)
    billed, now = found[0], clock.now()
    parts = billed.parts(loads_on([called.site_id], billed.days)[called.site_id])
    months = {day.replace(day=1): biller.subscription for day, biller in sorted(billed.days.items())}
    base_line, result = billed.base_line(), billed.result(parts)
    complete = result is not None
    if request.GET.get("export") == "csv":
        return _parts_csv(f"event-{called.event_id}-{called.site.account_number}.csv", parts)
    obligated = {place for place in billed.quarters if place < curtailment(called).obligated_quarters}
    context = {
        "called": called,
        "subscription": billed.billers[0].subscription,
        "months": [(month, each) for month, each in months.items() if month <= local_date(now)],
        "split": called.status != Participation.Status.CO_SUBSCRIBED,
        "over": called.end <= now,
        "manages": request.user.manages(called.site),
        "told": None if request.user.is_staff or called.end <= now else latest_notices([called.pk]).get(called.pk),
        "coarse": coarse_days(called.site_id, called.call.days),
        "estimated": sorted(estimated_on([called.site_id], called.call.days)[called.site_id]),
        "complete": complete,
        "charge": result and result.charge,
        "total": _summed(parts),
        "rows": [(part, per_kwh(part.price), cents(-part.amount), part.kind is Kind.VOLUNTARY) for part in parts],
        "targets": [] if complete else _targets(called, base_line),
        "obligated": len(obligated),
        "voluntary": obligated != billed.quarters,
        "double": called.call.charge_price * INCREMENTAL_MULTIPLIER,
        "figure": _event_figure(called, base_line),
    }
    return render(request, "pricing/event.html", context)
