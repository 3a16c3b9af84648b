"""The live projection, as a signed-in customer's browser asks for it."""

from django.shortcuts import render
from django.test import Client, override_settings
from django.urls import include, path, reverse

from enrollment.agreements.forms.choices import basis_fields
from enrollment.core.access import Who, allow
from tests.benchmarks.harness import Ratio, best_of
from tests.enrollment.agreements.applicants import Applicant

urlpatterns = [
    path("empty/", allow(Who.SIGNED_IN)(lambda request: render(request, "base.html"))),
    path("", include("portal.urls")),
]


@override_settings(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["testserver"])
def run(small=False):
    applicant, client = Applicant(peak=40_000), Client()
    client.force_login(applicant.user)
    # Below the share step and within reach of Direct Load Control, so that every figure is worked out.
    asked = basis_fields(applicant.offer()) | {"scl_kw": 5000, "notice_minutes": 60, "hour_limit": 80}

    def timed(address, query=None):
        assert client.get(address, query).status_code == 200
        return best_of(5 if small else 100, lambda: client.get(address, query))

    empty, live = timed("/empty/"), timed(reverse("agreements:projection"), asked)
    detail = f"{live * 1000:.1f} ms and {empty * 1000:.1f} ms"
    return [Ratio("The live projection", "an empty page", live / empty, 3, at_least=False, detail=detail)]
