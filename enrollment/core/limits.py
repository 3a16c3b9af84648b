"""Rate limits, counted in the shared cache."""

import logging
from hashlib import sha256

from django.core.cache import cache

from enrollment.tariff.refusal import Refused

logger = logging.getLogger(__name__)


class TooMany(Refused):
    pass


def throttle(what: str, who: object, *, limit: int, seconds: int) -> None:
    """Count one try, and refuse it past the limit. `what` is a plural for the user, such as "test notices"."""
    key = f"limit:{sha256(f'{what}:{who}'.encode()).hexdigest()}"
    try:
        tries = 1 if cache.add(key, 1, seconds) else cache.incr(key)
    except Exception:
        # The portal must go on working while Redis is down.
        logger.warning("Could not count a try against the limit on %s.", what)
        return
    if tries > limit:
        minutes = -(-seconds // 60)
        raise TooMany(f"Too many {what}. Try again in {minutes} minute{'' if minutes == 1 else 's'}.")
