import socket

import pytest

from enrollment.core.limits import TooMany, throttle
from settlement.metering.actions.uploading import receive
from settlement.metering.tasks import begin, percent_done
from tests.factories import PASSWORD, SiteFactory, make_staff
from tests.settlement.metering.files import NOW, csv, rows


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


def test_an_import_finishes_while_redis_is_down(redis_down, db):
    SiteFactory(meter_number="M-100")
    upload = receive(csv(rows([10] * 96)), preview=False, by=make_staff(), now=NOW)
    begin(upload)
    upload.refresh_from_db()
    assert (upload.status, upload.added, percent_done(upload)) == ("imported", 96, 0)
