from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from enrollment.tariff.refusal import Refused
from portal.backups import back_up


class Command(BaseCommand):
    help = "Write the database and every upload to one zip file. The portal may keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            uploads = back_up(file)
        except (Refused, OSError) as error:
            raise CommandError(error) from error
        self.stdout.write(f"Wrote {file}. Uploads in it: {uploads:,}.")
