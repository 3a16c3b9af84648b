"""Taking back a dated change."""

from collections.abc import Callable
from typing import Any

from django.http import HttpResponse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.customers.actions import rate_changes
from enrollment.customers.dated import DatedDetail
from enrollment.customers.models import RateChange


def take_back_page(request: Request, change: DatedDetail, action: Callable[..., None], owner: Any) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        action(change, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, "The change is taken back.", owner)

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        title="Take a change back",
        lead="For a change that never happened, or that has the wrong day. Bills that used it are corrected.",
        facts=[("For", owner), ("Change", change)],
        button="Take it back",
        danger=True,
        back=owner.get_absolute_url(),
    )


@allow(Who.PROGRAM)
def take_back(request: Request, ratechange_id: int) -> HttpResponse:
    change = visible(request, RateChange.objects.select_related("site"), ratechange_id)
    return take_back_page(request, change, rate_changes.take_back, change.site)
