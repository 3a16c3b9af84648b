"""Program years, for staff: prices, limits, the window and the holidays."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.db.models import Count, Q
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.agreements import review
from enrollment.agreements.actions import years as actions
from enrollment.agreements.alike import season_total
from enrollment.agreements.forms import staff
from enrollment.agreements.models import Agreement, ObservedHoliday, ProgramYear
from enrollment.agreements.queries import current_calendar
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import YEARS, done, form_page, posted
from enrollment.core.lists import Button, Column, list_page
from enrollment.tariff.calendar import contract_start, local_date, standard_holidays, window_start
from enrollment.tariff.editions import EDITIONS, FILED_PRICES, STATES, LateEnrollment
from enrollment.tariff.money import unit_price
from settlement.corrections.views.years import correct_prices as correct_prices
from settlement.corrections.views.years import move_holiday as move_holiday

Status = Agreement.Status


def _phase(year: ProgramYear, today: date) -> tuple[str, str]:
    if today < window_start(year.year):
        return f"Opens {formats.day(window_start(year.year))}", "quiet"
    if today <= year.last_day_to_apply:
        return "Enrollment open", "good"
    return ("Under way", "info") if today < contract_start(year.year + 1) else ("Ended", "quiet")


@allow(Who.STAFF)
def years(request: Request) -> HttpResponse:
    today = local_date(clock.now())
    rows = ProgramYear.objects.annotate(
        accepted=Count("agreements", filter=Q(agreements__status=Status.ACCEPTED)),
        waiting=Count("agreements", filter=Q(agreements__status=Status.SUBMITTED)),
    )
    columns = [
        Column("Year", str, sort="year", link=ProgramYear.get_absolute_url),
        Column("Edition", "edition_code"),
        Column("Status", lambda row: _phase(row, today), "status"),
        Column("Per kW a month", lambda row: unit_price(row.subscription_per_kw)),
        Column("Minimum per kWh", lambda row: unit_price(row.minimum_per_kwh)),
        Column("Accepted", "accepted", "number"),
        Column("Waiting", "waiting", "number"),
    ]
    buttons = [Button("Post a year", reverse("agreements:post_year"))] if request.user.may["program"] else []
    return list_page(
        request,
        rows.order_by("-year", "-state"),
        columns,
        title="Program years",
        lead="Post each state's prices before its window opens on January 1.",
        empty="No year has been posted. Customers can enroll once you post one.",
        buttons=[*buttons, Button("Holidays", reverse("agreements:holidays", args=[today.year]))],
    )


@allow(Who.STAFF)
def year(request: Request, programyear_id: int) -> HttpResponse:
    row, today = get_object_or_404(ProgramYear, pk=programyear_id), local_date(clock.now())
    context = {
        "year": row,
        "phase": _phase(row, today),
        "subscribed": review.subscribed(row, today),
        "credit": season_total(row),
        "waiting": row.agreements.filter(status=Status.SUBMITTED).count(),
        "may_extend": row.edition.late_enrollment is LateEnrollment.BY_EXTENSION and today.year <= row.year,
        "back": reverse("agreements:years"),
    }
    return render(request, "agreements/staff/year.html", context)


@allow(Who.PROGRAM)
def post_year(request: Request) -> HttpResponse:
    state = request.GET.get("state", "")
    state, today = state if state in STATES else next(iter(STATES)), local_date(clock.now())
    last = ProgramYear.objects.filter(state=state).first()
    initial = staff.YearForm.answers(last.sheet if last else FILED_PRICES[state]) | {
        "year": last.year + 1 if last else today.year + (today >= contract_start(today.year)),
        "edition_code": last.edition_code if last else next(code for code in EDITIONS if EDITIONS[code].state == state),
    }
    form = staff.YearForm(state, initial=initial, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        made = actions.post_year(answers["year"], answers["edition_code"], form.sheet, by=request.user, now=clock.now())
        return done(request, f"{made} is posted.", made)

    return form_page(
        request,
        form,
        act,
        template="agreements/staff/prices.html",
        title=f"Post a year for {STATES[state]}",
        lead=f"The figures start as {f'those of {last.year}' if last else 'on the last price sheet on file'}. "
        "Check each against the new year's price sheet.",
        other_states={code: name for code, name in STATES.items() if code != state},
        button="Post the year",
        back=reverse("agreements:years"),
    )


def _year_page(
    request: Request, row: ProgramYear, form: forms.BaseForm, action: Callable[..., object], said: str, **page: Any
) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        action(row, **answers, by=request.user, now=clock.now())
        return done(request, said, row)

    return form_page(request, form, act, back=row.get_absolute_url(), **page)


@allow(Who.PROGRAM)
def set_limits(request: Request, programyear_id: int) -> HttpResponse:
    row = get_object_or_404(ProgramYear, pk=programyear_id)
    return _year_page(
        request,
        row,
        staff.LimitsForm(initial={"most_customers": row.most_customers, "most_kw": row.most_kw}, **posted(request)),
        actions.set_limits,
        "The limits are set.",
        title=f"Limits for {row}",
        lead="Leave a box empty for no limit. Once customers have applied, a limit can only be raised or lifted.",
        button="Set the limits",
    )


@allow(Who.PROGRAM)
def extend_window(request: Request, programyear_id: int) -> HttpResponse:
    row = get_object_or_404(ProgramYear, pk=programyear_id)
    return _year_page(
        request,
        row,
        staff.UntilForm(**posted(request)),
        actions.extend_window,
        "The window is extended. Customers have been told.",
        title=f"Extend enrollment for {row}",
        lead=f"It now runs through {formats.day(row.last_day_to_apply)}. An application signed after March 31 earns "
        "credit from the day on which you accept it.",
        button="Extend the window",
    )


@allow(Who.STAFF)
def holidays(request: Request, year: int) -> HttpResponse:
    if year not in YEARS:
        raise Http404
    usual, observed = standard_holidays(year), current_calendar().holidays(year)
    filings = dict(ObservedHoliday.objects.filter(year=year).values_list("name", "filing"))
    listed = sorted((usual | observed).items(), key=lambda each: each[1])
    context = {
        "year": year,
        "holidays": [(name, observed.get(name), usual.get(name), filings.get(name)) for name, _ in listed],
        "near": [each for each in (year - 1, year + 1) if each in YEARS],
        "back": reverse("agreements:years"),
    }
    return render(request, "agreements/staff/holidays.html", context)
