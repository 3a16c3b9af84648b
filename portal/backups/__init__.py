"""A backup is one zip file: the database as SQL, every stored file, and a count of each table's rows."""

import json
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from django.core.files.storage import default_storage
from django.db import DatabaseError, connection, transaction

from enrollment.core import files
from enrollment.tariff.refusal import Refused
from portal.backups import dumps

SQL, ROWS, UPLOADS = "database.sql", "rows.json", "uploads"
DUMP = "database.dump"  # Release 1 wrote this in place of the first two.


def back_up(target: Path) -> int:
    """Gives the number of stored files. They are copied after the dump, so none that it names is too new for them."""
    if target.exists():
        raise Refused(f"{target} exists already. Choose a new name.")
    dumps.require_own_session()
    with TemporaryDirectory(dir=target.parent) as scratch:
        draft = Path(scratch, "backup.zip")
        with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=3) as archive:
            with dumps.one_moment() as moment:
                if not (rows := dumps.count_rows()):
                    raise Refused("The database has no tables, so there is nothing to back up. Check DATABASE_URL.")
                archive.writestr(ROWS, json.dumps(rows, indent=1))
                with archive.open(SQL, "w", force_zip64=True) as sql:
                    dumps.dump(sql, moment)
            for name in sorted(files.names_stored()):
                with (
                    suppress(FileNotFoundError),  # It has just been discarded.
                    default_storage.open(name) as stored,
                    archive.open(f"{UPLOADS}/{name}", "w", force_zip64=True) as copy,
                ):
                    shutil.copyfileobj(stored, copy)
            count = len(_uploads(archive))
        draft.chmod(0o600)
        draft.replace(target)
    return count


def _uploads(archive: ZipFile) -> list[str]:
    members = [each.filename for each in archive.infolist() if not each.is_dir()]
    return [name.removeprefix(f"{UPLOADS}/") for name in members if name.startswith(f"{UPLOADS}/")]


@contextmanager
def _opened(source: Path) -> Iterator[ZipFile]:
    """The archive, once every byte of it has matched its checksum."""
    try:
        with ZipFile(source) as archive:
            names = set(archive.namelist())
            astray = any(path.anchor or ".." in path.parts for path in map(PureWindowsPath, _uploads(archive)))
            if astray or not (DUMP in names or {SQL, ROWS} <= names) or archive.testzip():
                raise BadZipFile
            yield archive
    except (BadZipFile, EOFError, zlib.error) as error:
        raise Refused(f"{source} is damaged, or is not a backup of the portal.") from error


@contextmanager
def _sql(archive: ZipFile) -> Iterator[IO[bytes]]:
    if SQL in archive.namelist():
        with archive.open(SQL) as sql:
            yield sql
    else:
        with TemporaryDirectory() as scratch, dumps.from_custom_format(Path(archive.extract(DUMP, scratch))) as sql:
            yield sql


@contextmanager
def _loading(archive: ZipFile) -> Iterator[None]:
    """The database is kept only if it has every row, and the block succeeds."""
    try:
        with transaction.atomic():
            with _sql(archive) as sql:
                dumps.load(sql)
            expected, found = json.loads(archive.read(ROWS)) if ROWS in archive.namelist() else {}, dumps.count_rows()
            for table, count in expected.items():
                if found.get(table) != count:
                    raise Refused(f"The backup should have {count:,} rows in {table}, and has {found.get(table, 0):,}.")
            yield
    except DatabaseError as error:
        raise Refused(f"PostgreSQL refused the backup: {str(error).splitlines()[0]}") from error


def restore(source: Path) -> None:
    dumps.require_own_session()
    if connection.introspection.table_names():
        raise Refused("The database is not empty. Restore into a new one, so that nothing is overwritten.")
    with _opened(source) as archive, _loading(archive):
        for name in _uploads(archive):
            with archive.open(f"{UPLOADS}/{name}") as content:
                files.put(name, content)


@contextmanager
def trial_restore(source: Path) -> Iterator[None]:
    """Within the block, the database is the backup's. Its files are checked, and not stored."""
    dumps.require_own_session()
    with _opened(source) as archive, dumps.scratch_database():
        with _loading(archive):
            pass
        yield


def files_lacking(source: Path) -> list[str]:
    """Those that the database names and the backup does not hold."""
    with ZipFile(source) as archive:
        return sorted(files.names_in_use().difference(_uploads(archive)))
