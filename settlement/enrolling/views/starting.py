"""The way into enrolling, from the public estimate, an invitation or a claim."""

from datetime import timedelta
from urllib.parse import parse_qsl, urlencode

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from enrollment.agreements.offers import Offer
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.customers.models import Site, User
from settlement.enrolling.queries import open_offers, unsigned

CHOICES = ("scl_kw", "notice_minutes", "hour_limit")
ESTIMATE = "estimate"  # A cookie, since a claim may wait for staff, and a visitor for January.
ESTIMATE_LIFETIME = timedelta(days=365)
MOST_LISTED = 20


def kept_estimate(request: HttpRequest) -> dict[str, str]:
    kept = request.get_signed_cookie(ESTIMATE, "", max_age=ESTIMATE_LIFETIME)
    return dict(parse_qsl(kept or ""))


def onward(user: User) -> str | None:
    waiting = unsigned(open_offers(Site.objects.managed_by(user), clock.now()))
    return reverse("agreements:start") if waiting else None


def _first_page(request: Request, offer: Offer, estimate: dict[str, str]) -> str:
    if offer.choices and request.user.manages(offer.site) and not estimate:
        return reverse("agreements:check", args=[offer.site.pk])
    return reverse("agreements:enroll", args=[offer.site.pk], query=estimate)


def _way_in(request: Request, estimate: dict[str, str]) -> HttpResponse:
    if not request.user.is_authenticated:
        if estimate:
            messages.info(request, "Your choices are kept. Sign in or create an account to go on.")
        return redirect(reverse("account_login", query={"next": request.path}))
    if request.user.is_staff:
        return redirect("agreements:all_sites")
    if not request.user.company_ids:
        return redirect("home" if request.user.claims.exists() else "customers:claim")
    found = unsigned(open_offers(Site.objects.visible_to(request.user), clock.now()))
    pages = [(offer, _first_page(request, offer, estimate)) for offer in found[:MOST_LISTED]]
    if estimate and not pages:
        messages.info(request, "None of your sites can enroll today. Your choices are kept for when one can.")
    if len(pages) < 2:
        return redirect(pages[0][1] if pages else "agreements:sites")
    several = sum(request.user.manages(offer.site) for offer in found) > 1
    context = {"pages": pages, "more": len(found) > MOST_LISTED, "several": several}
    return render(request, "agreements/journey/which_site.html", context)


@allow(Who.ANYONE)
def start(request: Request) -> HttpResponse:
    chosen = {name: request.GET[name][:30] for name in CHOICES if request.GET.get(name)}
    response = _way_in(request, chosen or kept_estimate(request))
    if chosen:
        response.set_signed_cookie(
            ESTIMATE,
            urlencode(chosen),
            max_age=ESTIMATE_LIFETIME,
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
    return response
