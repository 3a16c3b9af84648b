from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from enrollment.tariff.refusal import Refused
from portal.backups import back_up, trial_restore
from portal.backups.commands import BackupCommand
from portal.backups.dumps import NoScratchDatabase
from portal.checks import is_migrated


class Command(BackupCommand):
    help = "Write the database and every upload to one zip file, and see that it restores. The portal may keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--no-trial", action="store_true", help="do not restore it into a scratch database")

    def handle(self, *args: Any, file: Path, no_trial: bool = False, **options: Any) -> None:
        uploads = back_up(file)
        try:
            tried = not no_trial and self.try_restoring(file)
        except Refused as refusal:
            failed = file.replace(file.with_name(f"{file.name}.failed"))
            raise Refused(f"The backup does not restore, and is set aside as {failed}.", str(refusal)) from refusal
        self.stdout.write(f"Wrote {file}. Uploads in it: {uploads:,}.")
        if tried:
            self.stdout.write("A trial restore gave back every row.")

    def try_restoring(self, file: Path) -> bool:
        try:
            with trial_restore(file):
                if is_migrated():
                    self.warn_of_lacking_files(file)
                return True
        except NoScratchDatabase as refusal:
            self.stderr.write(f"NOT KNOWN TO RESTORE. {refusal} Run `lrportal check_backup` where one can be made.")
            return False
