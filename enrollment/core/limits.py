"""Rate limits, counted in the shared cache."""

from hashlib import sha256

from allauth.account.adapter import get_adapter
from django.core.cache import cache
from django.http import HttpRequest

from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused


class TooMany(Refused):
    pass


def client_address(request: HttpRequest) -> str:
    """The caller's IP address, as seen by the outermost trusted proxy."""
    return get_adapter().get_client_ip(request)


def throttle(what: str, who: object, *, limit: int, seconds: int) -> None:
    """Count one try, and refuse it past the limit. `what` is a plural for the user, such as "test notices"."""
    key = f"limit:{sha256(f'{what}:{who}'.encode(errors='replace')).hexdigest()}"
    try:
        tries = 1 if cache.add(key, 1, seconds) else cache.incr(key)
    except ValueError:  # The count expired between the two calls.
        tries = 1
    if tries > limit:
        minutes = -(-seconds // 60)
        raise TooMany(f"Too many {what}. Try again in {counted(minutes, 'minute')}.")
