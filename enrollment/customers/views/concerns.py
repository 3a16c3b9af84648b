from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.actions.concerns import dismiss
from enrollment.customers.models import Concern


@allow(Who.SIGNED_IN)
def concern(request: Request, concern_id: int) -> HttpResponse:
    if not (rows := Concern.objects.filter(pk=concern_id)):  # Its link lives on in e-mails.
        return done(request, "That has been dealt with.", "home")
    if not (theirs := rows.for_user(request.user)):
        raise Http404
    if (matter := theirs[0]).url:
        return redirect(matter.url)

    def act(_: dict[str, Any]) -> HttpResponse:
        dismiss(matter, by=request.user, now=clock.now())
        return done(request, "It is off the list.", "home")

    page: dict[str, Any] = {"title": "Check what depends on this", "concern": matter, "back": reverse("home")}
    form = forms.Form(**posted(request))
    return form_page(request, form, act, template="customers/concern.html", button="It is dealt with", **page)
