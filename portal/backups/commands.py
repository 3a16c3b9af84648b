"""What the commands that make, check and restore a backup share."""

import signal
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import connection

from enrollment.core import clock
from enrollment.core.background import do_without_the_broker
from enrollment.core.files import for_the_operator
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused
from portal.backups import files_lacking
from settlement.events.settling import settle_stale


class BackupCommand(BaseCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def run_from_argv(self, argv: list[str]) -> None:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))  # So that drafts and scratch databases go.
        super().run_from_argv(argv)

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except (Refused, OSError) as error:
            raise CommandError(for_the_operator(error)) from error

    def bring_up_to_date(self) -> None:
        """What the worker had yet to do would otherwise be reported as damage."""
        do_without_the_broker()  # A copy sends nothing, and gives the running portal's workers no work.
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")  # A dump has none of the planner's statistics.
        call_command("migrate", verbosity=0)
        settle_stale(now=clock.now())

    def warn_of_lacking_files(self, backup: Path) -> None:
        if lacking := files_lacking(backup):
            self.stderr.write(
                f"The backup lacks {counted(len(lacking), 'file')} that its database names, such as {lacking[0]}. "
                "Unless discarded while it was made, they were not in the data folder or the bucket that it read."
            )
