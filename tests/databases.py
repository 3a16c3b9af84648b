"""Migrating takes longer than most test files, so SQLite's empty database is kept until a migration changes."""

import shutil
import sqlite3
from contextlib import closing
from hashlib import sha256
from pathlib import Path
from uuid import uuid4

from django.apps import apps
from django.db import connection

from settlement.ledger import guards


def kept_database(folder):
    """Where the database for today's migrations and triggers is kept, or would be."""
    sources = [path for app in apps.get_app_configs() for path in sorted(Path(app.path).glob("migrations/*.py"))]
    digest = sha256(b"".join(path.read_bytes() for path in (*sources, Path(guards.__file__))))
    return folder / f"{digest.hexdigest()}.sqlite3"


def keep_database(kept):
    for outdated in set(kept.parent.glob("*.sqlite3")) - {kept}:
        outdated.unlink(missing_ok=True)
    draft = kept.with_suffix(f".{uuid4().hex}")
    copy_database(connection.settings_dict["NAME"], draft)
    draft.replace(kept)


def use_database(kept):
    connection.close()
    connection.settings_dict["NAME"] = shutil.copy(kept, connection.settings_dict["TEST"]["NAME"])


def copy_database(source, target):
    """Whole, even while it is in use."""
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)
