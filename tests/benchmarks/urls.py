"""The portal, and a signed-in page that renders only the layout."""

from django.shortcuts import render
from django.urls import include, path

from enrollment.core.access import Who, allow

urlpatterns = [
    path("empty/", allow(Who.SIGNED_IN)(lambda request: render(request, "base.html"))),
    path("", include("portal.urls")),
]
