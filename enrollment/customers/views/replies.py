from collections.abc import Callable

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from enrollment.core.forms import done
from enrollment.tariff.refusal import Refused


def press(request: HttpRequest, act: Callable[[], object], message: str, to: str) -> HttpResponse:
    """A button with no form of its own: a refusal is shown on the page that it came from."""
    try:
        act()
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(to)
    return done(request, message, to)
