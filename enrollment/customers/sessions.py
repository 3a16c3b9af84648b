"""How long a sign-in lasts. It goes by the real clock, whatever the demo's date."""

import time
from collections.abc import Callable

from django.contrib import messages
from django.contrib.auth import logout
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from enrollment.core import typed

SIGNED_IN_AT, SEEN_AT = "signed_in_at", "seen_at"
LONGEST_SECONDS = 12 * 3600
STAFF_IDLE_SECONDS = 30 * 60


def _asks_to_sign_in(request: HttpRequest, response: HttpResponse) -> bool:
    leads_there = response.status_code == 302 and response["Location"].startswith(f"{reverse('account_login')}?next=")
    return leads_there and not request.user.is_authenticated


def end_stale_sessions(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        if began := request.session.get(SIGNED_IN_AT):
            now = time.time()
            idle = now - request.session.get(SEEN_AT, began) if request.user.is_staff else 0
            if now - began >= LONGEST_SECONDS or idle >= STAFF_IDLE_SECONDS:
                logout(request)
                messages.info(request, "Your session has ended. Sign in again to go on.")
                if "HX-Request" in request.headers:  # Or the sign-in page would be drawn inside a live panel.
                    return HttpResponse(headers={"HX-Refresh": "true"})
            elif idle >= 60:  # Spares most requests a write.
                request.session[SEEN_AT] = now
        response = get_response(request)
        if _asks_to_sign_in(request, response):
            if "HX-Request" in request.headers:
                return HttpResponse(headers={"HX-Refresh": "true"})
            if typed.keep(request):
                messages.info(request, "What you typed is kept for when you have signed in.")
        return response

    return middleware
