from typing import Any

from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from enrollment.core import clock
from enrollment.core.limits import client_address, throttle
from enrollment.core.tokens import digest
from enrollment.customers.grants import NOTED_EVERY
from enrollment.customers.models import User
from portal.api.actions import last_day, warn_of_expiry, warning_due
from portal.api.models import ApiKey

REQUESTS_A_MINUTE = 1200
USED_EVERY = NOTED_EVERY  # A released name.


class KeyAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate(self, request: Request) -> Any:
        try:
            return super().authenticate(request)
        except AuthenticationFailed:
            throttle("wrong keys", client_address(request), limit=30, seconds=60)
            raise

    def authenticate_credentials(self, secret: str) -> tuple[User, ApiKey]:
        keys, now = ApiKey.objects.filter(digest=digest(secret), revoked_at=None, owner__is_active=True), clock.now()
        if (key := keys.select_related("owner").first()) is None:
            raise AuthenticationFailed("This key is wrong, or has been revoked.")
        if key.expires_at and key.expired(now):
            if warning_due(key, now) is not None:  # The sweep is behind, and no key ends unannounced.
                warn_of_expiry(key, now=now)
            day, mend = last_day(key.expires_at), "Renew it" if key.renewable(now) else "Create a new one"
            raise AuthenticationFailed(f"This key expired at the end of {day}. {mend} under Settings.")
        throttle("requests", key.pk, limit=REQUESTS_A_MINUTE, seconds=60)
        key.note_use(now)
        return key.actor(), key
