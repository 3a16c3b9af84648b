from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created


def _without_jit(connection: Any, **_: Any) -> None:
    """PostgreSQL compiles any query that looks dear. On a large program's pages that takes longer than running it."""
    if connection.vendor == "postgresql":
        connection.connection.execute("SET jit = off")


class CoreConfig(AppConfig):
    name = "enrollment.core"

    def ready(self) -> None:
        connection_created.connect(_without_jit)
