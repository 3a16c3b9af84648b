"""A call never waits for a job. It ends the job's transaction, which frees the sites at once, and the job starts again.

Each side takes its own lock and then looks for the other's, so whichever comes second sees the first.
"""

import logging
import time
from zlib import crc32

from django.db import DatabaseError, connection, transaction

logger = logging.getLogger(__name__)
KEY, URGENT, YIELDING = crc32(b"right of way") >> 1, 1, 2
LOOK_SECONDS = 0.2
HOLDERS = """
    FROM pg_locks WHERE locktype = 'advisory' AND classid = %s AND objid = %s AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND pid <> pg_backend_pid()"""


def _ask(sql: str, side: int) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(sql, [KEY, side])
        return bool(cursor.fetchall())


def _join(side: int) -> None:
    _ask("SELECT pg_advisory_xact_lock_shared(%s::int, %s::int)", side)


def give_way() -> None:
    """Start a transaction with this if it can be run again. It waits for the calls that are under way."""
    if connection.vendor == "postgresql":
        while True:
            with transaction.atomic():  # Rolling back gives the lock up, so that no call ends a job that only waits.
                _join(YIELDING)
                if not _ask(f"SELECT 1 {HOLDERS}", URGENT):
                    return
                transaction.set_rollback(True)
            time.sleep(LOOK_SECONDS)


def take_right_of_way() -> None:
    """Until this transaction ends. On SQLite it has begun only once the one writer has finished."""
    if connection.vendor == "postgresql":
        _join(URGENT)
        if _ask(f"SELECT 1 {HOLDERS}", YIELDING):
            try:
                with transaction.atomic():
                    _ask(f"SELECT pg_terminate_backend(pid) {HOLDERS}", YIELDING)
            except DatabaseError:
                logger.warning("A call has to wait for a job. Let the worker use the same database role as the pages.")
