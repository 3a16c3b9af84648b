from typing import Any

from django.apps import AppConfig
from django.db import connections
from django.db.models.signals import post_migrate

from settlement.ledger import guards


def restore_guards(*, using: str, **signal: Any) -> None:
    """SQLite alters a table by rebuilding it, which drops its triggers without a word."""
    if guards.LINES in connections[using].introspection.table_names():
        guards.install(connections[using])


class LedgerConfig(AppConfig):
    name = "settlement.ledger"

    def ready(self) -> None:
        post_migrate.connect(restore_guards, sender=self)
