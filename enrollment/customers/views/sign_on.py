"""The way to the utility's identity provider and back. django-allauth speaks OpenID Connect to it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from allauth.account.utils import get_next_redirect_url, perform_login
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter, get_adapter
from allauth.socialaccount.models import SocialApp, SocialLogin
from allauth.socialaccount.providers.openid_connect.views import callback
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import logout
from django.core.exceptions import ImproperlyConfigured
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from requests import JSONDecodeError, RequestException

from enrollment.core import clock
from enrollment.core.access import Who, allow
from enrollment.core.limits import client_address, throttle
from enrollment.customers.actions.sign_on import staff_vouched_for
from enrollment.customers.sign_in import BY_PROVIDER
from enrollment.tariff.refusal import Refused

logger = logging.getLogger(__name__)

PROVIDER_ID = "utility"
THEN = "after_sign_on"  # allauth keeps it too, but loses it when the way back fails.
DOWN = "{} cannot be reached."
REFUSED = "{} did not sign you in: you cancelled, or it does not let you use the portal."
UNUSABLE = "{} gave an answer that the portal cannot use. If it does so again, tell whoever runs the portal."
STALE = "That sign-in took too long, or was begun in another browser."
OUTAGES = ("server_error", "temporarily_unavailable")


@allow(Who.ANYONE)
def begin(request: HttpRequest) -> HttpResponse:
    """Reached by a link. After a form, `form-action` would have to name every host that the provider leads to."""
    with _talking_to_provider(request):
        then = request.session[THEN] = get_next_redirect_url(request)
        return get_adapter().get_provider(request, PROVIDER_ID).redirect(request, "login", next_url=then)


@allow(Who.ANYONE)
def finish(request: HttpRequest, provider_id: str) -> HttpResponse:
    with _talking_to_provider(request):
        return callback(request, provider_id)


@contextmanager
def _talking_to_provider(request: HttpRequest) -> Iterator[None]:
    if not settings.OIDC_ISSUER:
        raise Http404
    try:
        throttle("tries at single sign-on", client_address(request), limit=60, seconds=60)
        yield
    except Refused as refusal:
        _turn_back(request, str(refusal))
    except (RequestException, LookupError, TypeError, ValueError, AttributeError, ImproperlyConfigured) as error:
        # allauth takes the shape of the provider's JSON on trust, and blames the settings for an overlong subject.
        _failed(request, _kind_of(error), error)


def _kind_of(error: Exception) -> str:
    answered = isinstance(error, JSONDecodeError) or 0 < getattr(getattr(error, "response", 0), "status_code", 0) < 500
    return DOWN if isinstance(error, RequestException) and not answered else UNUSABLE


def _failed(request: HttpRequest, words: str, error: Exception | None = None) -> NoReturn:
    logger.warning(words.format("The identity provider"), exc_info=error)
    who = "dispatchers and administrators can" if settings.OIDC_REQUIRED else "you can"
    _turn_back(request, f"{words.format(settings.OIDC_NAME)} Try again, or {who} sign in with a password here.")


def _turn_back(request: HttpRequest, message: str) -> NoReturn:
    messages.error(request, message)
    then = request.session.get(THEN)
    raise ImmediateHttpResponse(redirect(reverse("account_login", query={"next": then} if then else None)))


class ProviderAdapter(DefaultSocialAccountAdapter):
    """Both hooks end the request, so allauth's own ways to sign up and to connect accounts are never reached."""

    def list_apps(self, request: HttpRequest, provider: Any = None, client_id: Any = None) -> list[SocialApp]:
        app = SocialApp(provider="openid_connect", provider_id=PROVIDER_ID, name=settings.OIDC_NAME)
        app.client_id, app.secret = settings.OIDC_CLIENT_ID, settings.OIDC_CLIENT_SECRET
        app.settings = {
            "server_url": settings.OIDC_ISSUER,
            "oauth_pkce_enabled": True,
            "token_auth_method": "client_secret_basic",  # The one that every provider must take (RFC 6749, 2.3.1).
        }
        return [app]

    def pre_social_login(self, request: HttpRequest, sociallogin: SocialLogin) -> NoReturn:
        told, then = sociallogin.account.extra_data, sociallogin.state.get("next")
        token, profile = told.get("id_token", {}), told["userinfo"]
        if not token.get("sub") or token["sub"] != profile["sub"]:  # OpenID Connect Core, 5.3.2.
            _failed(request, UNUSABLE)
        # Whether an address is verified must be said by whichever of the two gave it.
        claims = token | profile if profile.get("email") in (None, token.get("email")) else profile
        try:
            user = staff_vouched_for(claims | {"iss": token["iss"]}, now=clock.now())
        except Refused as refusal:
            _turn_back(request, str(refusal))
        if request.user.is_authenticated:
            logout(request)
        raise ImmediateHttpResponse(perform_login(request, user, redirect_url=then, signal_kwargs={BY_PROVIDER: True}))

    def on_authentication_error(
        self, request: HttpRequest, provider: Any, error: Any = None, exception: Any = None, extra_context: Any = None
    ) -> NoReturn:
        state, code = (extra_context or {}).get("state"), request.GET.get("error")
        if exception:
            words = _kind_of(exception)
        elif code:
            words = DOWN if code in OUTAGES else REFUSED if code == "access_denied" else UNUSABLE
        else:
            words = UNUSABLE if state else STALE
        _failed(request, words, exception)
