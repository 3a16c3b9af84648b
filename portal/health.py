"""Probes for a load balancer and a monitor."""

from collections.abc import Callable

from django.conf import settings
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from redis import Redis, RedisError

from enrollment.core import clock, files
from enrollment.core.access import Who, allow
from settlement.notices.queries import sender_health

PROBES = ("/healthz", "/readyz")


def admit_probes(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """A load balancer calls by address, or names no host. The probes make no link, so any host will do."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path_info in PROBES:
            request.META["HTTP_HOST"] = "localhost"
        return get_response(request)

    return middleware


def _database_and_sender() -> dict[str, bool]:
    try:
        health = sender_health(clock.now())
    except DatabaseError:
        return {"database": False, "sender": False, "notices": False}
    return {"database": True, "sender": health.running, "notices": not health.held_up}


def _redis_answers() -> bool:
    try:
        with Redis.from_url(settings.REDIS_URL, socket_connect_timeout=1, socket_timeout=1) as client:
            return bool(client.ping())
    except RedisError:
        return False


@allow(Who.ANYONE)
def alive(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"alive": True})


@allow(Who.ANYONE)
def ready(request: HttpRequest) -> JsonResponse:
    """Pages and acknowledgements need only the database, so only `?all` fails for the rest."""
    parts = _database_and_sender()
    if settings.REDIS_URL:
        parts["redis"] = _redis_answers()
    if "all" in request.GET and files.in_a_bucket():  # A load balancer's probe must not wait for it.
        parts["bucket"] = files.reachable()
    fit = all(parts.values()) if "all" in request.GET else parts["database"]
    return JsonResponse(parts, status=200 if fit else 503)
