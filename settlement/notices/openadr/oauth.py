"""Who a client is: by an OAuth 2 token (RFC 6749, section 4.4) or, in 2.0b, by its secret or its certificate.

Tokens are signed, and are checked for revocation on each use.
"""

import re
from base64 import b64decode
from contextlib import suppress
from hashlib import sha256
from urllib.parse import unquote, unquote_plus

from django.conf import settings
from django.core import signing
from django.http import HttpRequest, JsonResponse
from django.urls import reverse
from django.views.decorators.csrf import csrf_exempt

from enrollment.core.access import Who, allow
from enrollment.core.letters import public_url
from enrollment.core.limits import TooMany, client_address, throttle
from enrollment.core.tokens import digest
from settlement.notices.openadr.models import Credential
from settlement.notices.openadr.problems import not_offered

TOKEN_SECONDS = 3600
SALT = "openadr-token"


def _authorization(request: HttpRequest, scheme: str) -> str:
    given, _, value = request.headers.get("Authorization", "").partition(" ")
    return value.strip() if given.lower() == scheme else ""


def _client(request: HttpRequest) -> tuple[str, str]:
    if basic := _authorization(request, "basic"):
        with suppress(ValueError):
            client_id, _, secret = b64decode(basic).decode().partition(":")
            return unquote_plus(client_id), unquote_plus(secret)
    return request.POST.get("client_id", ""), request.POST.get("client_secret", "")


def _with_secret(client_id: str, secret: str) -> Credential | None:
    credential = Credential.objects.filter(secret_digest=digest(secret), revoked_at=None).first()
    return credential if credential and credential.client_id == client_id else None


def _error(status: int, error: str, description: str) -> JsonResponse:
    headers = {"WWW-Authenticate": 'Basic realm="OpenADR"'} if status == 401 else {}
    return JsonResponse({"error": error, "error_description": description}, status=status, headers=headers)


@csrf_exempt
@allow(Who.ANYONE)
def server(request: HttpRequest) -> JsonResponse:
    if request.method != "GET":
        return not_offered(request.method, "GET").response()
    return JsonResponse({"tokenURL": public_url(reverse("openadr:token"))})


@csrf_exempt
@allow(Who.ANYONE)
def token(request: HttpRequest) -> JsonResponse:
    if request.method != "POST":
        return not_offered(request.method, "POST").response()
    client_id, secret = _client(request)
    try:
        throttle("token requests", client_address(request), limit=300, seconds=60)
        throttle("token requests", (client_address(request), client_id), limit=20, seconds=60)
    except TooMany as refusal:
        return _error(429, "invalid_request", str(refusal))
    if (grant := request.POST.get("grant_type")) != "client_credentials":
        return _error(
            400,
            "unsupported_grant_type" if grant else "invalid_request",
            "Send grant_type=client_credentials, form-encoded.",
        )
    if (credential := _with_secret(client_id, secret)) is None:
        return _error(401, "invalid_client", "The client id or secret is wrong, or has been revoked.")
    access_token = signing.dumps(credential.client_id, salt=SALT)
    granted = {"access_token": access_token, "token_type": "Bearer", "expires_in": TOKEN_SECONDS}
    return JsonResponse(granted, headers={"Cache-Control": "no-store", "Pragma": "no-cache"})


def bearer(request: HttpRequest) -> Credential | None:
    try:
        client_id = signing.loads(_authorization(request, "bearer"), salt=SALT, max_age=TOKEN_SECONDS)
    except signing.BadSignature:
        return None
    return Credential.objects.filter(client_id=client_id, revoked_at=None).first()


def basic(request: HttpRequest) -> Credential | None:
    return _with_secret(*_client(request)) if _authorization(request, "basic") else None


def fingerprint_of(sha256_digest: bytes) -> str:
    return sha256_digest[-10:].hex(":").upper()


def certified(request: HttpRequest) -> Credential | None:
    """The proxy has checked the certificate, and passes it on as URL-escaped PEM or as DER in base64."""
    if not (settings.CLIENT_CERT_HEADER and (passed := request.headers.get(settings.CLIENT_CERT_HEADER))):
        return None
    try:
        der = b64decode(re.split("-----END|,", re.sub("-----BEGIN.*?-----", "", unquote(passed)))[0])
    except ValueError:
        return None
    return Credential.objects.filter(fingerprint=fingerprint_of(sha256(der).digest()), revoked_at=None).first()
