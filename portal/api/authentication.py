from datetime import timedelta
from typing import Any

from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from enrollment.core import clock
from enrollment.core.limits import client_address, throttle
from enrollment.core.tokens import digest
from enrollment.customers.models import User
from portal.api.models import ApiKey

REQUESTS_A_MINUTE = 1200
USED_EVERY = timedelta(minutes=1)


class KeyAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate(self, request: Request) -> Any:
        try:
            return super().authenticate(request)
        except AuthenticationFailed:
            throttle("wrong keys", client_address(request), limit=30, seconds=60)
            raise

    def authenticate_credentials(self, secret: str) -> tuple[User, ApiKey]:
        keys = ApiKey.objects.filter(digest=digest(secret), revoked_at=None, owner__is_active=True)
        if (key := keys.select_related("owner").first()) is None:
            raise AuthenticationFailed("This key is wrong, or has been revoked.")
        throttle("requests", key.pk, limit=REQUESTS_A_MINUTE, seconds=60)
        if key.last_used_at is None or abs(clock.now() - key.last_used_at) > USED_EVERY:
            keys.update(last_used_at=clock.now())
        return key.owner, key
