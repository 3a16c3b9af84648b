"""What staff change for one site in one event: a void, its undoing, and another baseline."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.http import url_has_allowed_host_and_scheme

from enrollment.agreements.forms.staff import ToldReasonForm
from enrollment.core import formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import ReasonForm, done, posted
from enrollment.tariff.money import ZERO
from settlement.corrections.actions import undoing
from settlement.corrections.pages import correction_page
from settlement.corrections.queries import sites_of
from settlement.events.actions.baselines import adjust_baseline, name_baseline_days
from settlement.events.actions.changes import void_site
from settlement.events.forms import AdjustmentForm, BaselineDaysForm
from settlement.events.models import Participation
from settlement.events.queries import with_workings
from settlement.events.settling import Outcome, calculate_with_adjustment, calculate_with_days
from settlement.events.views.results import short_day


def _page(
    request: Request, part: Participation, form: forms.BaseForm, action: Callable[..., object], **page: Any
) -> HttpResponse:
    facts = [("Site", part.site.name), ("Event", formats.period(part.start, part.end))]
    page |= {"back": part.get_absolute_url(), "facts": facts, "part": part}
    return correction_page(request, form, partial(action, part), [part.site_id], **page)


@allow(Who.DISPATCH)
def void(request: Request, participation_id: int) -> HttpResponse:
    part = get_object_or_404(with_workings(), pk=participation_id)
    form = ReasonForm(**posted(request))
    form.fields["reason"].help_text = "Name the emergency. The customer sees this."
    return _page(
        request,
        part,
        form,
        void_site,
        what="Event voided after a system emergency",
        told=True,
        released=True,
        also_locks=sites_of(part.agreement.program_year),
        then=lambda made: done(request, f"The event is voided for {part.site}.", part.event),
        title="Void the event for this site",
        lead="For a site whose service a system emergency interrupted. It gets no credit, no charge and no hours.",
        button="Void and notify",
        danger=True,
    )


@allow(Who.DISPATCH, Who.PROGRAM)
def undo_void(request: Request, participation_id: int) -> HttpResponse:
    part = get_object_or_404(with_workings(), pk=participation_id)
    return _page(
        request,
        part,
        ToldReasonForm(**posted(request)),
        undoing.undo_void,
        what="Void undone",
        also_locks=sites_of(part.agreement.program_year),
        title="Undo the void",
        lead="The event counts for this site again. It owes nothing for any time after it was told of the void, unless "
        "the event is still ahead and it can have its notice again.",
        button="Undo the void",
    )


def _side(outcome: Outcome, waived: bool) -> dict[str, Any]:
    settled, measured = outcome.settlement, outcome.measurement
    whole = measured and measured.has_baseline and measured.baseline_kwh(0, len(measured.summed))
    return {
        "days": [short_day(day) for day in measured.days] if measured else [],
        "baseline": None if whole is False else whole,
        "settled": settled,
        "charge": settled and (ZERO if waived else settled.buy_through_charge),
    }


def _sides(part: Participation, changed: Outcome) -> dict[str, Any]:
    outcomes = calculate_with_days(part, part.baseline_days_named), changed
    return {"sides": [_side(each, part.hold == Participation.Hold.WAIVED) for each in outcomes]}


def _baseline_page(request: Request, part: Participation, *args: Any, said: str, **page: Any) -> HttpResponse:
    """`?next=` is a page to return to. These pages were released with a preview, which `step` confirmed."""
    after = request.GET.get("next", "")
    after = after if after.startswith("/") and url_has_allowed_host_and_scheme(after, None) else part.get_absolute_url()
    page |= {"template": "corrections/baseline.html", "told": True, "released": request.POST.get("step") == "confirm"}
    said = f"{said}, and the event is worked out again."
    return _page(request, part, *args, then=lambda made: done(request, said, after), **page)


@allow(Who.PROGRAM, Who.BILLING)
def baseline_days(request: Request, participation_id: int) -> HttpResponse:
    """`?days=` proposes days, separated by commas, and `?reason=` a reason."""
    part = get_object_or_404(with_workings(), pk=participation_id)
    proposed = [day for given in request.GET.getlist("days") for day in given.split(",") if day]
    days = proposed or part.named_days or (part.measured.days if part.measured else ())
    initial = {f"day{place}": day for place, day in enumerate(days)} | {"reason": request.GET.get("reason", "")}
    form = BaselineDaysForm(named=bool(part.named_days), initial=initial, **posted(request))

    def name(part: Participation, *, reason: str, by: Any, now: Any, **days: Any) -> None:
        name_baseline_days(part, form.days(), reason=reason, by=by, now=now)

    def explain(answers: dict[str, Any]) -> dict[str, Any]:
        touched = {day for other in part.site.participations.counted() for day in other.call.days}
        low = "; ".join(short_day(day) for day in form.days() if day in touched)
        warning = low and f"The site had an event on {low}, so its load may have been low."
        return _sides(part, calculate_with_days(part, form.days())) | {"warning": warning}

    return _baseline_page(
        request,
        part,
        form,
        name,
        what="Staff changed the baseline days",
        said="The baseline days are changed",
        explain=explain,
        title="Name the baseline days",
        lead="Choose five days.",
        button="Use these days",
    )


@allow(Who.PROGRAM, Who.BILLING)
def adjust(request: Request, participation_id: int) -> HttpResponse:
    """`?requested_at=` and `?reason=` come from a customer's request."""
    part = get_object_or_404(with_workings(), pk=participation_id)
    initial = {name: request.GET.get(name) for name in ("requested_at", "reason")}
    return _baseline_page(
        request,
        part,
        AdjustmentForm(initial=initial | {"adjustment_kw": part.adjustment_kw or None}, **posted(request)),
        adjust_baseline,
        what="Staff adjusted the baseline",
        said="The baseline is adjusted",
        explain=lambda answers: _sides(part, calculate_with_adjustment(part, answers["adjustment_kw"])),
        title="Adjust the baseline",
        lead="At the customer's request.",
        button="Adjust the baseline",
    )
