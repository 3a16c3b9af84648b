import filecmp
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.storage import default_storage
from django.core.management import BaseCommand, CommandError
from tqdm import tqdm

from enrollment.core import files
from enrollment.tariff.money import counted


class Command(BaseCommand):
    help = "Copy the data folder's uploads that the bucket lacks, and read each back. The folder is left as it is."

    def handle(self, *args: Any, **options: Any) -> None:
        if not files.in_a_bucket():
            raise CommandError("Set LRPORTAL_S3_BUCKET first.")
        folder = Path(settings.MEDIA_ROOT)
        local = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
        try:
            there = set(files.names_stored())
            wanted = [
                name
                for name, path in sorted(local.items())
                if name not in there or default_storage.size(name) != path.stat().st_size
            ]
            for name in tqdm(wanted, unit="file", leave=False, disable=None):
                self.copy(name, local[name])
        except (files.Unavailable, OSError) as error:
            raise CommandError(f"{files.for_the_operator(error)}\nRun this again to carry on.") from error
        self.stdout.write(
            f"Copied {counted(len(wanted), 'file')}. The bucket had {len(local) - len(wanted):,} already."
        )
        if lacking := sorted(files.names_in_use() - there - set(local)):
            raise CommandError(
                f"Neither {folder} nor the bucket has {counted(len(lacking), 'file')} that the database names, "
                f"such as {lacking[0]}. Is LRPORTAL_DATA_DIR the folder that the portal used?"
            )

    def copy(self, name: str, path: Path) -> None:
        with path.open("rb") as content:
            files.put(name, content)
        with files.local_path(name) as stored:
            if not filecmp.cmp(path, stored, shallow=False):
                default_storage.delete(name)
                raise CommandError(f"The bucket gave {name} back changed.")
