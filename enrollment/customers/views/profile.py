from typing import Any

from allauth.mfa.totp.views import activate_totp
from django.contrib.auth import update_session_auth_hash
from django.db import IntegrityError
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.actions.accounts import end_sessions, rename_user
from enrollment.customers.forms.access import NameForm
from enrollment.customers.second_factor import second_factors


@allow(Who.SIGNED_IN)
def account(request: Request) -> HttpResponse:
    context = {"title": "Your account", "two_step": second_factors().filter(user=request.user).exists()}
    return render(request, "customers/account.html", context)


@allow(Who.SIGNED_IN)
def change_name(request: Request) -> HttpResponse:
    back = reverse("customers:account")

    def act(answers: dict[str, Any]) -> HttpResponse:
        rename_user(request.user, answers["name"], now=clock.now())
        return done(request, "Your name is saved.", back)

    form = NameForm(initial={"name": request.user.name}, **posted(request))
    return form_page(request, form, act, title="Change your name", back=back)


@allow(Who.SIGNED_IN)
@require_POST
def sign_out_elsewhere(request: Request) -> HttpResponse:
    end_sessions(request.user)
    update_session_auth_hash(request, request.user)
    return done(request, "You are signed out everywhere but here.", "customers:account")


@allow(Who.SIGNED_IN)
def activate_second_factor(request: Request) -> HttpResponseBase:
    try:
        return activate_totp(request)
    except IntegrityError:  # A double click: the other request has just turned it on.
        return redirect("mfa_view_recovery_codes")
