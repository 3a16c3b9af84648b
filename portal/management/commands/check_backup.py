from pathlib import Path
from typing import Any

from django.core.management import call_command

from portal.backups import trial_restore
from portal.backups.commands import BackupCommand


class Command(BackupCommand):
    help = "Rehearse `restore` in a scratch database on the same server. The portal's own data is not touched."

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        with trial_restore(file):
            self.bring_up_to_date()
            self.warn_of_lacking_files(file)
            self.stdout.write(f"{file} restores.")
            call_command("verify")
