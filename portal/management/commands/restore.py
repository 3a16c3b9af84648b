from pathlib import Path
from typing import Any

from django.core.management import call_command

from portal.backups import restore
from portal.backups.commands import BackupCommand


class Command(BackupCommand):
    help = "Load a backup into an empty database, bring it up to this version, and verify every result."

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        restore(file)
        self.bring_up_to_date()
        self.warn_of_lacking_files(file)
        self.stdout.write(f"Restored {file}.")
        call_command("verify")
