"""The shared cache, which holds rate limits, the progress of imports, and what event screens would read again."""

import logging
import time
from collections.abc import Callable
from typing import Any

from django.core.cache.backends.locmem import LocMemCache
from django.core.cache.backends.redis import RedisCache
from redis import RedisError

logger = logging.getLogger(__name__)
RETRY_SECONDS = 5
IN_MEMORY = {"OPTIONS": {"MAX_ENTRIES": 5000}}  # With room for screens, which would else push the limits out.


def _with_fallback(name: str) -> Callable[..., Any]:
    def method(self: "RedisOrMemory", *args: Any, **kwargs: Any) -> Any:
        if time.monotonic() >= self.retry_at:
            try:
                return getattr(RedisCache, name)(self, *args, **kwargs)
            except RedisError:
                logger.warning("Redis is unreachable; this process counts rate limits alone.")
                self.retry_at = time.monotonic() + RETRY_SECONDS
        return getattr(LocMemCache("fallback", IN_MEMORY), name)(*args, **kwargs)

    return method


class RedisOrMemory(RedisCache):
    """People must still sign in and acknowledge notices while Redis is down, and limits must still hold."""

    retry_at = 0.0
    add, get, set, incr, delete = map(_with_fallback, ("add", "get", "set", "incr", "delete"))
    get_many, set_many = map(_with_fallback, ("get_many", "set_many"))
