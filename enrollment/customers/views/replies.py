from collections.abc import Callable

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from enrollment.core.access import Request, Who
from enrollment.core.forms import done
from enrollment.core.lists import Button
from enrollment.tariff.refusal import Refused


def press(request: HttpRequest, act: Callable[[], object], message: str, to: str) -> HttpResponse:
    """A button with no form of its own: a refusal is shown on the page that it came from."""
    try:
        act()
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(to)
    return done(request, message, to)


def adding_buttons(request: Request) -> list[Button]:
    offered = [
        Button("Add a company", reverse("customers:add_company")),
        Button("Import a file", reverse("import_accounts")),
    ]
    return offered if Who.PROGRAM.admits(request.user) else []
