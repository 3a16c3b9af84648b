from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command

from enrollment.core import clock
from enrollment.tariff.refusal import Refused
from portal.backups import restore
from settlement.events.settling import settle_stale


class Command(BaseCommand):
    help = "Load a backup into an empty database, bring it up to this version, and verify every result."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            restore(file)
        except (Refused, OSError) as error:
            raise CommandError(error) from error
        call_command("migrate", verbosity=0)
        settle_stale(now=clock.now())  # Otherwise what the worker has yet to do would be reported as damage.
        self.stdout.write(f"Restored {file}.")
        call_command("verify")
