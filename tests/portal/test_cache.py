import socket

import pytest

from enrollment.core.limits import TooMany, throttle
from tests.factories import PASSWORD, make_staff


@pytest.fixture
def redis_down(settings):
    with socket.socket() as silent:  # Bound and not listening, so it refuses every connection.
        silent.bind(("127.0.0.1", 0))
        settings.REDIS_URL = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        settings.CACHES = {"default": {"BACKEND": "portal.cache.RedisOrMemory", "LOCATION": settings.REDIS_URL}}
        yield


def test_limits_still_hold_while_redis_is_down(redis_down):
    throttle("tries", "someone", limit=1, seconds=60)
    with pytest.raises(TooMany):
        throttle("tries", "someone", limit=1, seconds=60)


def test_staff_can_sign_in_while_redis_is_down(redis_down, client, db):
    reply = client.post("/accounts/login/", {"login": make_staff().email, "password": PASSWORD})
    assert reply.url == "/"


def test_losing_redis_alerts_the_monitor_but_keeps_the_pages_in_service(redis_down, client, db):
    reply = client.get("/readyz")
    assert (reply.status_code, reply.json()["redis"]) == (200, False)
    assert client.get("/readyz?all").status_code == 503
