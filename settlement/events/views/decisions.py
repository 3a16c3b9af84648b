"""What staff decide for one site in one event: a void, a held charge, another baseline."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.http import url_has_allowed_host_and_scheme

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.tariff.money import ZERO, dollars
from settlement.events.actions.baselines import (
    adjust_baseline,
    effect_of_adjustment,
    effect_of_days,
    name_baseline_days,
)
from settlement.events.actions.changes import void_site
from settlement.events.actions.holds import resolve_hold
from settlement.events.forms import AdjustmentForm, BaselineDaysForm, HoldForm
from settlement.events.models import Participation
from settlement.events.queries import with_workings
from settlement.events.settling import Outcome, calculate_with_days
from settlement.events.views.results import short_day

Hold = Participation.Hold


def _page(part: Participation, title: str, lead: str) -> dict[str, Any]:
    facts = [("Site", part.site.name), ("Event", formats.period(part.start, part.end))]
    if part.performance_credit is not None and part.buy_through_charge is not None:
        facts += [("Credit", dollars(part.performance_credit)), ("Buy-through", dollars(part.buy_through_charge))]
    return {"title": title, "lead": lead, "facts": facts, "back": part.get_absolute_url(), "part": part}


@allow(Who.DISPATCH)
def void(request: Request, participation_id: int) -> HttpResponse:
    part = get_object_or_404(with_workings(), pk=participation_id)
    form = ReasonForm(**posted(request))
    form.fields["reason"].help_text = "Name the emergency. The customer sees this."

    def act(answers: dict[str, Any]) -> HttpResponse:
        event = void_site(part, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, f"The event is voided for {part.site}.", event)

    lead = "For a site whose service a system emergency interrupted. It gets no credit, no charge and no hours."
    page = _page(part, "Void the event for this site", f"{lead} This cannot be undone.")
    return form_page(request, form, act, button="Void and notify", danger=True, **page)


@allow(Who.PROGRAM, Who.BILLING)
def hold(request: Request, participation_id: int) -> HttpResponse:
    part = get_object_or_404(with_workings(), pk=participation_id)
    form = HoldForm(initial={"seen": part.hold}, **posted(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        waive, seen = answers["decision"] == "waive", answers["seen"] or Hold.HELD
        decided = resolve_hold(part, waive=waive, reason=answers["reason"], seen=seen, by=request.user, now=clock.now())
        return done(request, f"The buy-through for {part.site} is {decided.hold}.", part)

    lead = "No notice left by this site's deadline." if part.hold else "This site's buy-through is not on hold."
    page = _page(part, "Waive or uphold the buy-through", lead)
    page["facts"].append(("Hold", f"{part.get_hold_display()}{part.hold_reason and f': {part.hold_reason}'}"))
    return form_page(request, form, act, template="events/hold.html", button="Record the decision", **page)


def _side(outcome: Outcome, waived: bool) -> dict[str, Any]:
    settled, measured = outcome.settlement, outcome.measurement
    charge = settled and (ZERO if waived else settled.buy_through_charge)
    whole = measured and measured.has_baseline and measured.baseline_kwh(0, len(measured.summed))
    return {
        "days": [short_day(day) for day in measured.days] if measured else [],
        "baseline": None if whole is False else whole,
        "settled": settled,
        "charge": charge,
        "net": settled.performance_credit - (charge or ZERO) if settled else None,
    }


def _effect(part: Participation, changed: Outcome) -> dict[str, Any]:
    waived = part.hold == Hold.WAIVED
    old, new = _side(calculate_with_days(part, part.baseline_days_named), waived), _side(changed, waived)
    return {"sides": [old, new], "difference": None if None in (old["net"], new["net"]) else new["net"] - old["net"]}


def _next(request: Request, part: Participation) -> str:
    after = request.GET.get("next", "")
    return after if after.startswith("/") and url_has_allowed_host_and_scheme(after, None) else part.get_absolute_url()


@allow(Who.PROGRAM, Who.BILLING)
def baseline_days(request: Request, participation_id: int) -> HttpResponse:
    """`?days=` proposes days, separated by commas; `?reason=` a reason; `?next=` a page to return to."""
    part, now = get_object_or_404(with_workings(), pk=participation_id), clock.now()
    proposed = [day for given in request.GET.getlist("days") for day in given.split(",") if day]
    days = proposed or part.named_days or (part.measured.days if part.measured else ())
    initial = {f"day{place}": day for place, day in enumerate(days)} | {"reason": request.GET.get("reason", "")}
    form = BaselineDaysForm(named=bool(part.named_days), initial=initial, **posted(request))
    page = _page(part, "Name the baseline days", "Choose five days. You see the effect before anything changes.")
    page["button"] = "Show the effect"
    after = _next(request, part)

    def act(answers: dict[str, Any]) -> HttpResponse:
        step = request.POST.get("step")
        if step == "confirm":
            name_baseline_days(part, form.days(), reason=answers["reason"], by=request.user, now=now)
            return done(request, "The baseline days are changed, and the event is worked out again.", after)
        if step == "change":
            return render(request, "events/baseline_days.html", page | {"form": form})
        effect = _effect(part, effect_of_days(part, form.days(), now=now))
        touched = {day for other in part.site.participations.all() if other.counts for day in other.call.days}
        effect["event_days"] = [short_day(day) for day in form.days() if day in touched]
        return render(request, "events/baseline_effect.html", page | effect | {"form": form})

    return form_page(request, form, act, template="events/baseline_days.html", **page)


@allow(Who.PROGRAM, Who.BILLING)
def adjust(request: Request, participation_id: int) -> HttpResponse:
    """`?requested_at=` and `?reason=` come from a customer's request; `?next=` is a page to return to."""
    part, now = get_object_or_404(with_workings(), pk=participation_id), clock.now()
    initial = {name: request.GET.get(name) for name in ("requested_at", "reason")}
    form = AdjustmentForm(initial=initial | {"adjustment_kw": part.adjustment_kw or None}, **posted(request))
    page = _page(part, "Adjust the baseline", "At the customer's request. You see the effect before anything changes.")
    page["button"] = "Show the effect"

    def act(answers: dict[str, Any]) -> HttpResponse:
        step = request.POST.get("step")
        if step == "confirm":
            adjust_baseline(part, **answers, by=request.user, now=now)
            return done(request, "The baseline is adjusted, and the event is worked out again.", _next(request, part))
        if step == "change":
            return render(request, "form_page.html", page | {"form": form})
        changed = effect_of_adjustment(part, answers["adjustment_kw"], requested_at=answers["requested_at"], now=now)
        effect = _effect(part, changed) | {"form": form, "adjusting": True}
        return render(request, "events/baseline_effect.html", page | effect)

    return form_page(request, form, act, **page)
