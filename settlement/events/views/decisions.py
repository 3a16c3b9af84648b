"""Waiving or upholding a held charge."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.tariff.money import dollars
from settlement.corrections.views.results import baseline_days as baseline_days
from settlement.corrections.views.results import void as void
from settlement.events.actions.holds import resolve_hold
from settlement.events.forms import HoldForm
from settlement.events.models import Participation
from settlement.events.queries import with_workings

Hold = Participation.Hold


def _page(part: Participation, title: str, lead: str) -> dict[str, Any]:
    facts = [("Site", part.site.name), ("Event", formats.period(part.start, part.end))]
    if part.performance_credit is not None and part.buy_through_charge is not None:
        facts += [("Credit", dollars(part.performance_credit)), ("Buy-through", dollars(part.buy_through_charge))]
    return {"title": title, "lead": lead, "facts": facts, "back": part.get_absolute_url(), "part": part}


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
