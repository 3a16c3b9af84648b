"""A backup is one zip file: a PostgreSQL dump, and every uploaded file."""

import os
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

from django.conf import settings
from django.db import connection
from psycopg.conninfo import make_conninfo

from enrollment.tariff.refusal import Refused

DUMP, UPLOADS = "database.dump", "uploads"


def _postgres_tool(tool: str, *arguments: str) -> None:
    if connection.vendor != "postgresql":
        raise Refused("Backups need PostgreSQL. To keep the demo, stop it and copy its data folder.")
    if not shutil.which(tool):
        raise Refused(f"{tool} is not on the PATH. Install PostgreSQL's client tools.")
    given = {key: value for key, value in connection.get_connection_params().items() if isinstance(value, str | int)}
    password = {"PGPASSWORD": str(given.pop("password"))} if "password" in given else {}  # Kept off the command line.
    command = [tool, "--dbname", make_conninfo("", **given), "--no-owner", "--no-privileges", *arguments]
    ran = subprocess.run(command, env=os.environ | password, capture_output=True, text=True)
    if ran.returncode:
        raise Refused(f"{tool} failed: {ran.stderr.strip()}")


def back_up(target: Path) -> int:
    """Gives the number of uploads. They are copied after the dump, so every file that it names is among them."""
    if target.exists():
        raise Refused(f"{target} exists already. Choose a new name.")
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        dump, draft = Path(scratch, DUMP), Path(scratch, "backup.zip")
        _postgres_tool("pg_dump", "--format=custom", f"--file={dump}")
        uploads = sorted(path for path in Path(settings.MEDIA_ROOT).rglob("*") if path.is_file())
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(dump, DUMP, zipfile.ZIP_STORED)
            for path in uploads:
                archive.write(path, UPLOADS / path.relative_to(settings.MEDIA_ROOT))
        draft.chmod(0o600)
        draft.replace(target)
    return len(uploads)


def restore(source: Path) -> None:
    if connection.introspection.table_names():
        raise Refused("The database is not empty. Restore into a new one, so that nothing is overwritten.")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR) as scratch:
        try:
            with zipfile.ZipFile(source) as archive:
                archive.getinfo(DUMP)
                archive.extractall(scratch)
        except (zipfile.BadZipFile, KeyError) as error:
            raise Refused(f"{source} is damaged, or is not a backup of the portal.") from error
        if Path(scratch, UPLOADS).exists():
            shutil.copytree(Path(scratch, UPLOADS), settings.MEDIA_ROOT, dirs_exist_ok=True)
        _postgres_tool("pg_restore", "--single-transaction", str(Path(scratch, DUMP)))
