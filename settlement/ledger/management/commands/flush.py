from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.core.management.commands import flush
from django.db import connections

from settlement.ledger import guards


class Command(flush.Command):
    """Django's own flush, which tests use, and which the ledger's triggers would refuse."""

    def handle(self, *args: Any, **options: Any) -> None:
        if settings.PRODUCTION:
            raise CommandError("Flushing would erase the closed months, so it is not offered in production.")
        with guards.lifted(connections[options["database"]]):
            super().handle(*args, **options)
