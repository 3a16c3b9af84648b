"""Staff need an authenticator app in production. Its secret is stored encrypted."""

import logging
from base64 import b32encode, urlsafe_b64encode
from collections.abc import Callable
from secrets import token_bytes

from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.mfa.models import Authenticator
from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import Resolver404, resolve
from django.utils.crypto import salted_hmac

logger = logging.getLogger(__name__)

OPEN_WITHOUT_ONE = {"mfa_activate_totp", "account_reauthenticate", "account_logout", "logo", "brand_colors"}


def second_factors() -> QuerySet[Authenticator]:
    return Authenticator.objects.filter(type=Authenticator.Type.TOTP)


def require_second_factor(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        needed = settings.STAFF_NEED_SECOND_FACTOR and request.user.is_staff
        if needed and not second_factors().filter(user=request.user).exists() and not _is_open(request):
            return redirect("mfa_activate_totp")
        return get_response(request)

    return middleware


def _is_open(request: HttpRequest) -> bool:
    try:
        return resolve(request.path_info).view_name in OPEN_WITHOUT_ONE
    except Resolver404:
        return True


def _cipher() -> MultiFernet:
    secrets = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    keys = (salted_hmac("second factor", "", secret, algorithm="sha256").digest() for secret in secrets)
    return MultiFernet(Fernet(urlsafe_b64encode(key)) for key in keys)


class SecondFactorAdapter(DefaultMFAAdapter):
    error_messages = DefaultMFAAdapter.error_messages | {
        "incorrect_code": "That code is not right, or has been used. Try the next one that your app shows."
    }

    def encrypt(self, text: str) -> str:
        return _cipher().encrypt(text.encode()).decode()

    def decrypt(self, encrypted_text: str) -> str:
        try:
            return _cipher().decrypt(encrypted_text).decode()
        except InvalidToken:
            logger.error("A second factor was stored under a secret key that is gone. It must be reset.")
            return b32encode(token_bytes(20)).decode()  # No code matches a secret that nobody knows.
