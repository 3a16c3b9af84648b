import shutil
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser


class Command(BaseCommand):
    help = "Copy the built-in wording of messages to a new folder, to edit and name in LRPORTAL_WORDING_DIR."
    requires_system_checks = ()  # The setting may already name the folder that this is to make.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path)

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        if folder.exists():
            raise CommandError(f"{folder} already exists. Name a new folder.")
        try:
            shutil.copytree(settings.BUILT_IN_WORDING_DIR, folder)
        except OSError as error:
            raise CommandError(f"{folder} cannot be written: {error.strerror}.") from error
        self.stdout.write(f"Edit the files in {folder}, and delete those that you leave as they are.")
