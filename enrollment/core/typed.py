"""What was typed into a form that could not be taken, kept so that the form can be shown filled in again."""

import time
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.datastructures import MultiValueDict
from django.views.csrf import csrf_failure

from enrollment.core.tokens import digest

KEPT = "typed"
KEPT_SECONDS = 3600
MOST_CHARACTERS = 200_000
NEVER_KEPT = ("csrf", "password", "secret")
NO_FILES: Any = MultiValueDict()


def keep(request: HttpRequest) -> bool:
    """Only for the portal's own pages: django-allauth's forms hold credentials. A path may hold a token."""
    ours = request.resolver_match and hasattr(request.resolver_match.func, "who")
    typed = {name: values for name, values in request.POST.lists() if not any(word in name for word in NEVER_KEPT)}
    if not (ours and typed) or len(str(typed)) > MOST_CHARACTERS:
        return False
    request.session[KEPT] = {"page": digest(request.path), "until": time.time() + KEPT_SECONDS, "typed": typed}
    return True


def take(request: HttpRequest) -> MultiValueDict[str, str] | None:
    """What was kept for this page, once. It is only ever shown: the user sends it again."""
    kept = getattr(request, "session", {}).get(KEPT)
    if request.method != "GET" or not kept or kept["page"] != digest(request.path):
        return None
    del request.session[KEPT]
    if kept["until"] < time.time():
        return None
    messages.info(request, "Nothing was sent, but we kept what you typed. Check it and send it again.")
    return MultiValueDict(kept["typed"])


def fill(form: forms.BaseForm, typed: MultiValueDict[str, str]) -> None:
    form.initial = dict(form.initial)
    for field in form.visible_fields():
        widget, sent = field.field.widget, (typed, NO_FILES, field.html_name)
        if not (widget.needs_multipart_form or widget.value_omitted_from_data(*sent)):
            form.initial[field.name] = widget.value_from_datadict(*sent)


def refill(request: HttpRequest, form: forms.BaseForm) -> None:
    if form.fields and (typed := take(request)):
        fill(form, typed)


def expired_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Signing in again in another tab spoils this tab's token. What another site posts is never kept."""
    sent_from_itself = request.headers.get("Referer", "").partition("?")[0] == request.build_absolute_uri(request.path)
    if request.headers.get("Sec-Fetch-Site") == "same-origin" and sent_from_itself and keep(request):
        return redirect(request.get_full_path())
    return csrf_failure(request, reason)
