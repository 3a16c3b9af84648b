"""The public terms and privacy pages that US carriers ask a sender of texts to link to."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from enrollment.core.access import Who, allow
from enrollment.core.wording import worded_html


def _page(request: HttpRequest, title: str, name: str) -> HttpResponse:
    return render(request, "customers/texting.html", {"title": title, "body": worded_html(name)})


@allow(Who.ANYONE)
def terms(request: HttpRequest) -> HttpResponse:
    return _page(request, "Terms for texts and calls", "texting/terms.html")


@allow(Who.ANYONE)
def privacy(request: HttpRequest) -> HttpResponse:
    return _page(request, "Privacy policy for texts and calls", "texting/privacy.html")
