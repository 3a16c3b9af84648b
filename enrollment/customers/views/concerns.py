from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import redirect

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.actions.concerns import dismiss
from enrollment.customers.models import Concern


@allow(Who.SIGNED_IN)
def concern(request: Request, concern_id: int) -> HttpResponse:
    if not (theirs := Concern.objects.filter(pk=concern_id).for_user(request.user)):
        raise Http404("Someone has already dealt with this.")
    if (matter := theirs[0]).url:
        return redirect(matter.url)

    def act(_: dict[str, Any]) -> HttpResponse:
        dismiss(matter, by=request.user, now=clock.now())
        return done(request, "It is off the list.", "home")

    page = {"title": "Check what depends on this", "concern": matter, "button": "It is dealt with"}
    return form_page(request, forms.Form(**posted(request)), act, template="customers/concern.html", **page)
