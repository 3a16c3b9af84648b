from django import forms
from django.contrib import messages
from django.contrib.auth import login
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock
from enrollment.core.access import Who, allow
from enrollment.core.forms import MomentField
from enrollment.customers.models import User
from enrollment.tariff.refusal import Refused
from portal.demo import cast
from portal.demo.feed import deliver_readings
from portal.demo.live import running_event
from portal.demo.models import InboxMessage
from portal.demo.prices import deliver_prices
from portal.demo.story import run_sweeps

YEARS_AHEAD = 3  # Each year ahead is a year of synthetic readings to make.


class ClockForm(forms.Form):
    now = MomentField()


@allow(Who.ANYONE)
@require_POST
def sign_in(request: HttpRequest) -> HttpResponse:
    chosen = [email for email in cast.SIGN_INS if email == request.POST.get("email")]
    login(request, get_object_or_404(User, email__in=chosen))
    return redirect("home")


@allow(Who.ANYONE)
@require_POST
def move_clock(request: HttpRequest) -> HttpResponse:
    form = ClockForm(request.POST)
    last_year = ProgramYear.objects.latest("year").year + YEARS_AHEAD
    if not form.is_valid():
        messages.error(request, f"The demo date did not move. {form.errors['now'][0]}")
    elif form.cleaned_data["now"].year > last_year:
        messages.error(request, f"The demo date did not move. Choose a date in {last_year} or before.")
    else:
        run_sweeps(clock.now())  # What was due before the jump goes out on time.
        deliver_prices(form.cleaned_data["now"], clock.now())
        clock.move_demo_clock(form.cleaned_data["now"])
        deliver_readings(clock.now())
        run_sweeps(clock.now())
    back = request.POST.get("next", "")
    return redirect(back if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) else "home")


@allow(Who.ANYONE)
@require_POST
def live_event(request: HttpRequest) -> HttpResponse:
    try:
        user, part = running_event(clock.now())
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect("home")
    login(request, user)
    return redirect("live:site", part.pk)


@allow(Who.ANYONE)
def inbox(request: HttpRequest) -> HttpResponse:
    page = Paginator(InboxMessage.objects.all(), 25).get_page(request.GET.get("page"))
    return render(request, "demo/inbox.html", {"page": page, "title": "Demo inbox"})
