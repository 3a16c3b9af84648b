from collections.abc import Callable

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django_filters import ChoiceFilter, FilterSet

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


def show_filter(label: str) -> ChoiceFilter:
    """A list leaves out what is archived unless `wants_archived`, so this only offers the choice."""
    return ChoiceFilter(choices=[("archived", label)], label="Show", empty_label="In use", method=lambda rows, *_: rows)


class ShowFilter(FilterSet):
    show = show_filter("Archived")


def wants_archived(request: Request) -> bool:
    return request.GET.get("show") == "archived"
