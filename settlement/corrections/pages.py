"""The page of every correction: a form, its effect on the money, and the button that keeps it."""

from collections.abc import Callable, Collection
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render

from enrollment.core import clock
from enrollment.core.access import Request
from enrollment.core.forms import done, form_page
from enrollment.core.spreadsheets import csv_download
from enrollment.jobs.starting import as_job
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Effect, Proposal, Stale, try_out
from settlement.corrections.models import Correction

Answers = dict[str, Any]
NO_REASON_YET = "(your reason)"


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
    said: str = "",
    reason: str = "",
    told: bool = False,
    readings: bool = False,
    also_locks: Collection[int] = (),
    released: bool = False,
    explain: Callable[[Answers], dict[str, Any]] = lambda answers: {},
    then: Callable[[Correction], HttpResponse] | None = None,
    template: str = "corrections/check.html",
    **page: Any,
) -> HttpResponse:
    """`action` takes the form's answers, `by` and `now`. The page takes title, lead, facts, button and danger.

    `reason` is for a form that asks for none. `explain` adds to the preview's context, such as a `warning`.
    A `released` route acted on one POST before it had a preview, and still does for a POST that is not from this page.
    """
    seen, asks_why = request.POST.getlist("seen"), "reason" in form.fields and form.fields["reason"].required
    at_once = released and not seen and "previews" not in request.POST
    page |= {"form": form, "back": back, "nothing_to_enter": set(form.fields) <= {"reason"}}

    def proposal(answers: Answers) -> Proposal:
        if reason or (asks_why and not answers.get("reason")):
            answers = answers | {"reason": reason or NO_REASON_YET}
        sites = site_ids(answers) if callable(site_ids) else site_ids
        return Proposal(what, action, answers, sites, told, readings, also_locks)

    def preview(answers: Answers, stale: Stale | None = None) -> HttpResponse:
        effect = try_out(proposal(answers), by=request.user, now=clock.now())
        if "download" in request.POST:
            return _download(effect)
        return render(request, template, page | {"effect": effect, "stale": stale} | explain(answers))

    def act(answers: Answers) -> HttpResponse:
        title = f"{page.get('title', what)}{'' if seen else ' (preview)'}"
        if not at_once and (later := as_job(request, title, sites=len(proposal(answers).site_ids))):
            return later
        if seen and asks_why and not answers["reason"]:
            form.add_error("reason", "Give a reason.")
        elif seen or at_once:
            try:
                made = confirm(proposal(answers), seen=seen or None, by=request.user, now=clock.now())
            except Stale as stale:
                return preview(answers, stale)
            return then(made) if then else done(request, f"{said or f'{what}.'} It is on record as {made}.", back)
        return preview(answers)

    if asks_why and form.is_bound and not at_once:  # The figures come first, and the reason with the confirmation.
        form.fields["reason"].required = False
        form.full_clean()
        form.fields["reason"].required = True
    return form_page(request, act=act, template=template, **page)
