from collections.abc import Callable
from contextlib import closing
from typing import Any
from uuid import uuid4

from celery import current_app
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.mail import get_connection
from django.core.management import BaseCommand, CommandError
from django.db import connection
from redis import Redis

from enrollment.core import files
from enrollment.core.pooling import sessions_are_shared


def _encrypted(secure: object) -> str:
    return "with TLS" if secure else "without TLS"


def _database() -> str:
    connection.ensure_connection()
    if connection.vendor != "postgresql":
        return "SQLite"
    pooled = ", through a pooler in transaction mode" if sessions_are_shared() else ""
    return f"PostgreSQL, {_encrypted(connection.connection.pgconn.ssl_in_use)}{pooled}"


def _cache() -> str:
    with Redis.from_url(settings.REDIS_URL, socket_connect_timeout=5, socket_timeout=5) as client:
        client.ping()
    return _encrypted(settings.REDIS_URL.startswith("rediss:"))


def _broker() -> str:
    with current_app.connection_for_write() as broker:
        broker.connect()
        return _encrypted(broker.ssl)


def _mail() -> str:
    if "smtp" not in settings.EMAIL_BACKEND:
        return "not tried, since EMAIL_URL names no SMTP server"
    with closing(get_connection()) as server:
        server.open()
        return _encrypted(server.use_tls or server.use_ssl)


def _files() -> str:
    name = default_storage.save(f"check-{uuid4().hex}", ContentFile(b"check"))
    try:
        default_storage.open(name).close()
        default_storage.listdir("")
    finally:
        default_storage.delete(name)
    return "in the bucket" if files.in_a_bucket() else f"in {settings.MEDIA_ROOT}"


class Command(BaseCommand):
    help = "Connect to each service as the portal does, and say what is wrong. Nothing is sent."

    def handle(self, *args: Any, **options: Any) -> None:
        redis = {"Redis as the cache": _cache, "Redis as the broker": _broker} if settings.REDIS_URL else {}
        checks: dict[str, Callable[[], str]] = {"Database": _database, **redis, "Mail": _mail, "Files": _files}
        failed = []
        for service, check in checks.items():
            try:
                self.stdout.write(f"{service}: {check()}.")
            except Exception as error:
                failed.append(service)
                self.stdout.write(f"{service}: FAILED. {files.for_the_operator(error).strip()}")
        if failed:
            raise CommandError(f"Not working: {', '.join(failed)}.")
