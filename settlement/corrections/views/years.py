"""Correcting a year's prices and holidays."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from enrollment.agreements.actions import years
from enrollment.agreements.forms import staff
from enrollment.agreements.models import ProgramYear
from enrollment.agreements.queries import current_calendar
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import YEARS, posted
from enrollment.tariff.calendar import standard_holidays
from settlement.corrections.actions.agreements import correct_year
from settlement.corrections.forms import AddHolidayForm, DropHolidayForm
from settlement.corrections.pages import correction_page
from settlement.corrections.queries import sites_priced_by


@allow(Who.PROGRAM)
def correct_prices(request: Request, programyear_id: int) -> HttpResponse:
    year = get_object_or_404(ProgramYear, pk=programyear_id)
    initial = staff.YearForm.answers(year.sheet) | {"edition_code": year.edition_code}
    form, executed = (
        staff.CorrectionForm(year.state, initial=initial, **posted(request)),
        year.agreements.accepted().exists(),
    )
    if executed:
        form.fields["edition_code"].widget = forms.HiddenInput()

    def correct(*, edition_code: str, reason: str, by: Any, now: Any, **sheet: Any) -> None:
        correct_year(year, form.sheet, edition_code=edition_code, reason=reason, by=by, now=now)

    return correction_page(
        request,
        form,
        correct,
        sites_priced_by(year),
        what=f"Prices of {year} corrected",
        said="The prices are corrected.",
        back=year.get_absolute_url(),
        told=not executed,
        released=not executed,
        template="corrections/prices.html",
        title=f"Correct the prices of {year}",
        lead="For a figure that was mistyped. Each accepted agreement that has it gets an amendment beside its signed "
        "PDF. An application that is still waiting is sent back to be signed again.",
        button="Correct the prices",
    )


def _holiday_page(
    request: Request, year: int, form: forms.BaseForm, action: Callable[..., None], **page: Any
) -> HttpResponse:
    site_ids = sites_priced_by(*ProgramYear.objects.filter(year__in=[year - 1, year]))
    lead = "This is for both states. Baselines pass over holidays, so events near it are settled again."
    back = reverse("agreements:holidays", args=[year])
    return correction_page(request, form, partial(action, year), site_ids, lead=lead, back=back, **page)


def _holidays(year: int) -> dict[str, Any]:
    if year not in YEARS:
        raise Http404
    return current_calendar().holidays(year)


@allow(Who.PROGRAM)
def move_holiday(request: Request, year: int) -> HttpResponse:
    name, observed = request.GET.get("name", ""), _holidays(year)
    initial = {"name": name, "day": (standard_holidays(year) | observed).get(name)}
    page = {"what": "Holiday moved", "title": f"Move a holiday in {year}", "button": "Move the holiday"}
    form = staff.HolidayForm(initial=initial, **posted(request))
    return _holiday_page(request, year, form, years.correct_holiday, released=True, **page)


@allow(Who.PROGRAM)
def add_holiday(request: Request, year: int) -> HttpResponse:
    _holidays(year)
    page = {"what": "Holiday added", "title": f"Add a holiday in {year}", "button": "Add the holiday"}
    return _holiday_page(request, year, AddHolidayForm(**posted(request)), years.add_holiday, **page)


@allow(Who.PROGRAM)
def drop_holiday(request: Request, year: int) -> HttpResponse:
    form = DropHolidayForm(list(_holidays(year)), initial={"name": request.GET.get("name")}, **posted(request))
    page = {"what": "Holiday dropped", "title": f"Drop a holiday in {year}", "button": "Drop the holiday"}
    return _holiday_page(request, year, form, years.drop_holiday, **page)
