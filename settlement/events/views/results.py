"""What a site earned or owes: the history, and one event."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import current_calendar
from enrollment.core import clock, formats
from enrollment.core.access import Reach, Request, Who, allow, visible
from enrollment.core.lists import Column, list_page
from enrollment.core.prepared import prepared
from enrollment.core.spreadsheets import csv_download
from enrollment.customers.models import Site
from enrollment.tariff.calendar import Calendar, contract_year_of, local, local_date, midnight
from enrollment.tariff.money import ZERO, number, rounded
from settlement.events import tables, workings
from settlement.events.estimates import estimates_of
from settlement.events.figures import event_figure
from settlement.events.forms import WhichSiteForm
from settlement.events.models import Participation, ZeroRuling, billed, counted
from settlement.events.other_tariffs import BillResults, bill_results, whole_result
from settlement.events.queries import latest_notices, season_totals, with_workings
from settlement.metering import store
from settlement.rules.baseline import Measurement
from settlement.rules.dynamic.events import EventResult
from settlement.rules.event import Settlement

Status = Participation.Status
RECENT_DAYS_LISTED = 14


def result_columns(now: datetime, on_bill: BillResults | None = None) -> list[Column]:
    def figure(read: Callable[[EventResult], Decimal]) -> Callable[[Participation], Decimal | None]:
        return lambda part: read(result) if (result := whole_result(part, on_bill or {})) else None

    return [
        Column("Status", lambda part: workings.tag_of(part, now), "status"),
        Column("Cut (kWh)", figure(lambda each: rounded(each.reduction_kwh, places=0)), "number", sort="reduction_kwh"),
        Column("Credit", figure(lambda each: each.credit), "money", sort="performance_credit"),
        Column("Buy-through", figure(lambda each: each.charge), "money", sort="buy_through_charge"),
        Column("Net", figure(lambda each: each.net), "net"),
    ]


def _picked(request: Request, name: str, offered: Any) -> int | None:
    return next((each for each in offered if str(each) == request.GET.get(name)), None)


@allow(Who.SIGNED_IN)
def history(request: Request) -> HttpResponse:
    now, user = clock.now(), request.user
    agreements = Agreement.objects.visible_to(user).accepted()
    site, which = None, WhichSiteForm(Site.objects.filter(pk__in=agreements.values("site")), request.GET)
    if request.GET.get("site_words"):
        site = which.cleaned_data["site"] if which.is_valid() else None
    elif asked := request.GET.get("site"):
        if not (asked.isascii() and asked.isdigit() and len(asked) < 19):
            raise Http404
        site = visible(request, Site.objects.all(), int(asked))
    if user.is_staff and not site:
        return redirect("events:events")
    parts = Participation.objects.visible_to(user)
    if site:
        agreements, parts = agreements.filter(site=site), parts.filter(site=site)
    years = sorted(set(agreements.values_list("program_year__year", flat=True)), reverse=True)
    latest = parts.values_list("event__program_year__year", flat=True).first()
    year = _picked(request, "year", years) or latest or next(iter(years), contract_year_of(local_date(now)))
    parts = parts.filter(event__program_year__year=year).select_related("site", "event").defer("measurement")
    in_year = agreements.filter(program_year__year=year).select_related("site").order_by("site__name", "pk")
    on_bill = bill_results(parts)
    totals, by_site = season_totals(in_year, parts, now, on_bill)
    if charged := "charged" in request.GET:
        on_their_bill = [pk for pk, result in on_bill.items() if result and result.charge]
        parts = parts.filter(Q(billed(), buy_through_charge__gt=0) | Q(pk__in=on_their_bill))
    columns = [
        Column("Event", "start", "day", sort="start", link=Participation.get_absolute_url),
        Column("Site", "site.name", sort="site__name"),
        Column("Time", lambda part: formats.hours(part.start, part.end), phone="hide"),
        *result_columns(now, on_bill),
    ]
    columns = [
        replace(each, label="Charge", csv_label=each.label) if each.label == "Buy-through" else each for each in columns
    ]
    figure = "Charge" if charged else "Net"
    columns = [
        replace(each, phone="figure" if each.label == figure else "hide") if each.numeric else each for each in columns
    ]
    return list_page(
        request,
        parts.order_by("-start", "site__name", "pk"),
        columns,
        title="Why was I charged?" if charged else "Event history",
        back=reverse("home") if charged else None,
        charged=charged,
        lead=f"{site or 'All your sites'} · April {year} to March {year + 1}" if years else "",
        empty="No event carries a charge in this season."
        if charged
        else "No event has been called in this season. We will notify your contacts when one is.",
        template="events/history.html",
        totals=totals,
        by_site=by_site,
        years=years,
        year=year,
        which=None if user.is_staff else which,
        site=site,
    )


def _calendar(part: Participation) -> Calendar:
    """Once the baseline is stored, holidays decide only which multiplier applies. Most pages are spared the query."""
    edition = part.agreement.edition
    return Calendar() if edition.on_peak_multiplier == edition.off_peak_multiplier else current_calendar()


def short_day(day: date) -> str:
    return f"{day:%a, %b} {day.day}"


def _baseline_days(measured: Measurement) -> dict[str, Any]:
    """Latest first. Of a long run of days passed over, the oldest are only counted."""
    listed = measured.passed_over[-RECENT_DAYS_LISTED:]
    days = sorted([*((day, "") for day in measured.days), *listed], reverse=True)
    return {
        "days": [(short_day(day), "Weekend" if why in ("Saturday", "Sunday") else why) for day, why in days],
        "older_days": [(short_day(day), why) for day, why in reversed(measured.passed_over[:-RECENT_DAYS_LISTED])],
    }


def _settled_facts(part: Participation, settled: Settlement, rows: list[workings.Line]) -> dict[str, Any]:
    short = sum(bool(row.shortfall) for row in rows)
    return {
        "sentence": workings.sentence(settled, part.hold),
        "short_rows": short,
        "short_times": workings.short_times(rows),
        "baseline_kwh": sum(row.baseline for row in settled.rows),
        "actual_kwh": sum(row.actual for row in settled.rows),
        "two_multipliers": len({row.span.multiplier for row in rows}) > 1,
    }


def _rulings(part: Participation, measured: Measurement | None) -> Iterable[ZeroRuling]:
    """Those on the days that the result drew on."""
    if measured is None:
        return ()
    days = [*measured.days, *(day for day, _ in measured.passed_over), local_date(part.start)]
    near = ZeroRuling.objects.standing().filter(site=part.site_id, end__gt=midnight(min(days)), start__lt=part.end)
    return near.select_related("upload")


@prepared
def _visible_part(reach: Reach | None, participation_id: int) -> QuerySet[Any]:
    """With whether it has disputes and its site has rulings, which spares most pages two queries."""
    disputed = Exists(Participation.objects.filter(pk=participation_id, disputes__isnull=False))
    ruled = Exists(ZeroRuling.objects.filter(site=OuterRef("site")))
    return with_workings().within(reach).filter(pk=participation_id).annotate(disputed=disputed, ruled=ruled).order_by()


@allow(Who.SIGNED_IN)
def participation(request: Request, participation_id: int) -> HttpResponse:
    if not (found := _visible_part(None if request.user.is_staff else request.user.reach, participation_id)):
        raise Http404
    part, now = found[0], clock.now()
    if part.status == Status.CO_SUBSCRIBED:
        return redirect("pricing:event", part.pk)
    measured = part.measured
    rows, settled = workings.laid_out(part, _calendar(part))
    ahead = part.status == Status.WAITING and now < part.end
    quarters = part.call.quarters
    context: dict[str, Any] = {
        "title": f"Event of {formats.day(part.start)}",
        "back": part.event.get_absolute_url() if request.user.is_staff else reverse("events:history"),
        "part": part,
        "weekday": f"{local(part.start):%A}",
        "status": workings.tag_of(part, now),
        "settled": settled,
        "ahead": ahead and workings.countdown(part.start, part.end, now),
        "row_name": "quarter hour" if part.event.by_quarter else "hour",
        "manages": request.user.manages(part.site),
        "length": number(Decimal(part.obligated_quarters) / 4),
    }
    if measured:
        context |= _baseline_days(measured) | {"measured": measured}
        context["voluntary_from"] = part.obligated_quarters < len(quarters) and quarters[part.obligated_quarters]
        if part.agreement.revision:
            context["scl_in_force"] = part.agreement.terms_nearest(local_date(part.start)).scl_kw
        if measured.on_bill:
            context["on_bill"] = bill_results(Participation.objects.filter(pk=part.pk)).get(part.pk)
            context["length"] = number(sum(row.span.hours for row in rows if row.span.obligated))
        context["estimates"] = estimates = estimates_of(part)
        context["figure"] = measured.has_baseline and event_figure(rows, estimates)
        context["table"] = tables.target_table(rows, measured) if ahead else tables.result_table(rows, estimates)
        context["coarse"] = store.coarse_days(part.site_id, [*measured.days, *part.call.days])
    if ahead and not request.user.is_staff:
        context["told"] = latest_notices([part.pk]).get(part.pk)
    if part.end <= now and part.ruled:
        context["rulings"] = _rulings(part, measured)
    if settled:
        context |= _settled_facts(part, settled, rows)
    return render(request, "events/participation.html", context)


@allow(Who.SIGNED_IN)
def participation_csv(request: Request, participation_id: int) -> HttpResponse:
    part = visible(request, with_workings(), participation_id)
    name = f"event-{local_date(part.start)}-{part.site.account_number}.csv"
    return csv_download(name, tables.csv_rows(part, *workings.laid_out(part, _calendar(part))))


class Performed(NamedTuple):
    """An event's obligated time."""

    part: Participation
    due_kwh: Decimal
    cut_kwh: Decimal
    charge: Decimal
    short: bool

    @property
    def delivered(self) -> Decimal:
        return self.cut_kwh / self.due_kwh


@allow(Who.SIGNED_IN)
def performance(request: Request, site_id: int) -> HttpResponse:
    """A site's record, as a page or as a fragment for another page to load."""
    site, now = visible(request, Site.objects.all(), site_id), clock.now()
    calendar = current_calendar()
    on_bill, rows, unsettled = bill_results(site.participations.all()), [], 0
    for part in with_workings().filter(counted(), site=site):
        if (result := whole_result(part, on_bill)) is None:
            unsettled += part.end <= now
            continue
        promised = obligated = ZERO
        if settled := workings.settlement_of(part, calendar):
            promised = settled.due_kwh
            obligated = sum((row.reduction for row in settled.rows if row.span.obligated), ZERO)
        if priced := on_bill.get(part.pk):
            promised, obligated = promised + priced.due_kwh, obligated + priced.obligated_reduction_kwh
        if promised:
            short = bool(part.buy_through_kwh or (priced and priced.charge))
            rows.append(Performed(part, promised, obligated, result.charge, short))
    due = sum(row.due_kwh for row in rows)
    context = {
        "title": "Past performance",
        "lead": site.name,
        "back": site.get_absolute_url(),
        "site": site,
        "rows": rows,
        "share": due and sum(row.cut_kwh for row in rows) / due,
        "short": sum(row.short for row in rows),
        "unsettled": unsettled,
        "on_other_bills": sum(row.part.pk in on_bill for row in rows),
    }
    fragment = request.headers.get("HX-Request")
    return render(request, f"events/{'parts/' if fragment else ''}performance.html", context)
