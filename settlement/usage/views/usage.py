"""A site's usage: a period, one day with its history, and the download."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import slugify

from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.spreadsheets import csv_download
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, QUARTER, days_between, local_date, midnight, summer
from settlement.metering import charts, queries, store, usage
from settlement.metering.actions.importing import may_change
from settlement.metering.forms import DayForm, PeriodForm
from settlement.metering.service import service_of
from settlement.rules.load import MISSING, Load, kwh, quarter_kw, quarters_in
from settlement.usage.queries import events_between

GAPS_SHOWN = 10


class Period(NamedTuple):
    label: str
    first: date
    last: date


def _periods(earliest: date, latest: date) -> list[Period]:
    """The ready-made choices, counted back from the latest reading. The first is the default."""
    periods = [
        Period("Latest year", latest - DAY * 364, latest),
        Period("Latest 30 days", latest - DAY * 29, latest),
        Period("Latest week", latest - DAY * 6, latest),
    ]
    periods = [period._replace(first=max(period.first, earliest)) for period in periods]
    for year in range(latest.year, max(earliest.year, latest.year - 3) - 1, -1):
        first, end = summer(year)
        if first <= latest and end > earliest:
            periods.append(Period(f"Summer {year}", first, min(end - DAY, latest)))
    return periods


def _chosen(request: Request, default: Period) -> tuple[PeriodForm, date, date]:
    form = PeriodForm(request.GET if "first" in request.GET else None, initial=default._asdict())
    first, last = (form.cleaned_data["first"], form.cleaned_data["last"]) if form.is_valid() else default[1:]
    return form, first, last


@allow(Who.SIGNED_IN)
def period(request: Request, site_id: int) -> HttpResponse:
    site, user = visible(request, Site.objects.select_related("company"), site_id), request.user
    context: dict[str, Any] = {
        "site": site,
        "may_upload": may_change(user, None if user.is_staff else site.company_id, site.pk),
    }
    context |= {"meters": service_of(site).meters, "may_estimate": Who.BILLING.admits(user)}
    if not (span := queries.stored_span(site)):
        return render(request, "metering/usage.html", context)
    periods = _periods(*span)
    form, first, last = _chosen(request, periods[0])
    end = last + DAY
    load, peaks = store.load_between(site.pk, first, end), queries.measured_peaks(site)
    estimated = store.estimated_between(site.pk, first, end)
    days, gaps = list(usage.daily(load, first, end, estimated)), usage.gaps(load, first, end)
    kw = charts.wall_clock_kw(load, first, end)
    marks = [(peak.measured_at, float(peak.measured_kw or 0)) for peak in peaks if peak.measured_at]
    marks = [(at, value) for at, value in marks if midnight(first) <= at < midnight(end)]
    by_month = len(days) > charts.DETAILED_DAYS
    context |= {
        "form": form,
        "span": span,
        "periods": periods,
        "current": next((each for each in periods if each[1:] == (first, last)), None),
        "total": usage.total(days),
        "by_month": by_month,
        "rows": usage.monthly(days) if by_month else days,
        "peaks": [(peak, usage.share(peak.quarters_read, peak.quarters_due)) for peak in peaks],
        "gaps": sorted(sorted(gaps, key=lambda gap: gap[0] - gap[1])[:GAPS_SHOWN]),
        "coarse_peak": store.coarse_days(
            site.pk, [local_date(peak.measured_at) for peak in peaks[:1] if peak.measured_at]
        ),
        "gap_count": len(gaps),
        "coarse": store.coarse_days(site.pk, list(load)),
        "load_chart": charts.load_chart(
            kw, events_between(site, first, end), marks, charts.estimated_kw(load, estimated)
        ),
        "estimated_peak": any(store.is_estimated(site.pk, peak.measured_at) for peak in peaks[:1] if peak.measured_at),
        "heat_map": charts.heat_map(kw),
    }
    return render(request, "metering/usage.html", context)


def _in_kwh(value: int) -> Decimal | None:
    return None if value == MISSING else kwh(value)


@allow(Who.SIGNED_IN)
def one_day(request: Request, site_id: int) -> HttpResponse:
    site, form = visible(request, Site.objects.all(), site_id), DayForm(request.GET)
    if not form.is_valid():
        return redirect("metering:usage", site.pk)
    day = form.cleaned_data["day"]
    end = day + DAY
    load, estimated = store.load_between(site.pk, day, end), store.estimated_between(site.pk, day, end)
    history, meters = queries.history(site, day), queries.days_by_meter(site, day)
    by_point = {point: given.quarters() for point, (_, given) in meters.items()}
    rows = []
    for position, value in enumerate(load.get(day) or [MISSING] * quarters_in(day)):
        shown = {point: _in_kwh(quarters[position][0]) for point, quarters in by_point.items()}
        rows.append(
            {
                "start": midnight(day) + QUARTER * position,
                "kwh": _in_kwh(value),
                "kw": None if value == MISSING else quarter_kw(value),
                "estimated": position in estimated.get(day, ()),
                "flagged": value == MISSING and any(word.rejects(position) for word in history),
                "meters": list(shown.values()),
                "earlier": [
                    (word.upload, word.values[position])
                    for word in history
                    if word.values[position] not in (None, shown.get(word.point)) and not word.rejects(position)
                ],
            }
        )
    kw, estimates = charts.wall_clock_kw(load, day, end), charts.estimated_kw(load, estimated)
    context = {
        "site": site,
        "day": day,
        "before": day - DAY,
        "after": end,
        "total": usage.total(usage.daily(load, day, end, estimated)),
        "coarse": store.coarse_days(site.pk, [day]),
        "chart": charts.load_chart(kw, events_between(site, day, end), estimates=estimates),
        "meters": [name for name, _ in meters.values()] if len(meters) > 1 else [],
        "may_estimate": Who.BILLING.admits(request.user),
        "history": history,
        "rows": rows,
        "corrected": sum(bool(row["earlier"]) for row in rows),
    }
    return render(request, "metering/day.html", context)


def _lines(site: Site, load: Load, first: date, end: date) -> Iterator[list[object]]:
    yield ["Meter", "Start", "End", "kWh", "Quality"]
    # The sum of several meters must not pass for one of them.
    meter = (service_of(site).plain and site.meter_number) or site.account_number
    estimated = store.estimated_between(site.pk, first, end)
    for day in days_between(first, end):
        start = midnight(day)
        for position, value in enumerate(load.get(day) or [MISSING] * quarters_in(day)):
            quality = store.quality(missing=value == MISSING, estimated=position in estimated.get(day, ()))
            yield [meter, start, start + QUARTER, "" if value == MISSING else kwh(value).normalize(), quality]
            start += QUARTER


@allow(Who.SIGNED_IN)
def download(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    if not (span := queries.stored_span(site)):
        return redirect("metering:usage", site.pk)
    form, first, last = _chosen(request, _periods(*span)[0])
    if form.errors:
        return period(request, site.pk)  # type: ignore[return-value]
    lines = _lines(site, store.load_between(site.pk, first, last + DAY), first, last + DAY)
    return csv_download(f"{slugify(site.name) or 'usage'}-{first}-to-{last}.csv", lines)
