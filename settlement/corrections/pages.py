"""The page of every correction: a form, its effect on the money, and the button that keeps it."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render

from enrollment.core import clock
from enrollment.core.access import Request
from enrollment.core.forms import done, form_page
from enrollment.core.spreadsheets import csv_download
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Effect, Proposal, Stale, try_out
from settlement.corrections.models import Correction

Answers = dict[str, Any]
NO_REASON_YET = "To be given"


def _download(effect: Effect) -> HttpResponse:
    rows = (
        [each.site, f"{each.month:%Y-%m}", each.description, *each.amounts, each.change] for each in effect.differences
    )
    return csv_download("preview.csv", [["Site", "Month", "Item", "Now", "After", "Change"], *rows])


def correction_page(
    request: Request,
    form: forms.BaseForm,
    action: Callable[..., object],
    site_ids: Collection[int] | Callable[[Answers], Collection[int]],
    *,
    what: str,
    back: str,
    told: bool = False,
    readings: bool = False,
    also_locks: Collection[int] = (),
    released: bool = False,
    then: Callable[[Correction], HttpResponse] | None = None,
    template: str = "corrections/check.html",
    **page: Any,
) -> HttpResponse:
    """`action` takes the form's answers, `by` and `now`. The page takes title, lead, facts, button and danger.

    A `released` route acted on one POST before it had a preview, and still does for a POST that is not from this page.
    """
    seen = request.POST.getlist("seen")
    at_once = released and not seen and "previews" not in request.POST
    needs_reason = "reason" in form.fields and form.fields["reason"].required
    if needs_reason and form.is_bound and not at_once:
        form.fields["reason"].required = False  # The figures come first, and the reason with the confirmation.
        form.full_clean()
        form.fields["reason"].required = True
    page |= {"back": back}

    def act(answers: Answers) -> HttpResponse:
        now, stale = clock.now(), None
        sites = site_ids(answers) if callable(site_ids) else site_ids
        proposal = Proposal(what, action, answers, sites, told, readings, also_locks)
        if needs_reason and not proposal.reason:
            proposal = replace(proposal, answers=answers | {"reason": NO_REASON_YET})
            if seen:
                form.add_error("reason", "Give a reason.")
        elif seen or at_once:
            try:
                made = confirm(proposal, seen=seen or None, by=request.user, now=now)
                return then(made) if then else done(request, f"{what}. It is on record as {made}.", back)
            except Stale as refusal:
                stale = refusal
        effect = try_out(proposal, by=request.user, now=now)
        if "download" in request.POST:
            return _download(effect)
        return render(request, template, {"form": form, "effect": effect, "stale": stale, **page})

    return form_page(request, form, act, template=template, **page)
