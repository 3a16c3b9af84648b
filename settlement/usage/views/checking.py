"""A form whose action is first shown with its effect on the money, and kept only when that is confirmed."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render

from enrollment.core import clock
from enrollment.core.access import Request
from enrollment.core.forms import form_page
from settlement.usage.effects import Stale, carry_out, try_out

TEMPLATE = "metering/checked.html"


def checked_page(
    request: Request,
    form: forms.Form,
    action: Callable[..., object],
    site_ids: Collection[int],
    then: Callable[[], HttpResponse],
    **page: Any,
) -> HttpResponse:
    """`action` takes the form's answers, `by` and `now`."""

    def act(given: dict[str, Any]) -> HttpResponse:
        now, stale = clock.now(), None
        run, asked = partial(action, **given, by=request.user, now=now), given | {"reason": ""}
        if seen := request.POST.getlist("seen"):
            try:
                carry_out(run, site_ids, asked=asked, seen=seen, now=now)
                return then()
            except Stale as refusal:
                stale = refusal
        effect = try_out(run, site_ids, asked=asked, now=now)
        return render(request, TEMPLATE, {"form": form, "effect": effect, "stale": stale, **page})

    return form_page(request, form, act, template=TEMPLATE, **page)
