"""Locks on things that have no row. They are PostgreSQL's advisory locks, which a dead process gives up at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Semaphore
from typing import Any
from zlib import crc32

import psycopg
from django.db import connection

from enrollment.core.pooling import second_connection


def _advisory(cursor: Any, function: str, name: str, number: int = 0) -> object:
    cursor.execute(f"SELECT {function}(%s::int, %s::int)", [crc32(name.encode()) >> 1, number])
    return cursor.fetchone()[0]


def take_in_turn(name: str) -> None:
    """Wait for this lock, and hold it until the transaction ends. SQLite has only one writer anyway."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            _advisory(cursor, "pg_advisory_xact_lock", name)


@cache
def _seats_in_this_process(name: str, seats: int) -> Semaphore:
    return Semaphore(seats)


@contextmanager
def seat(name: str, seats: int | None) -> Iterator[bool]:
    """Whether one of so many seats was free. It does not wait, and with no number there is room for all."""
    if not seats:
        yield True
    elif connection.vendor == "postgresql":
        # Held by a transaction of its own: behind a pooler, a session's lock would pass to another client and stay.
        with second_connection() as holder:
            with connection.wrap_database_errors:
                cursor = holder.execute("BEGIN; SET LOCAL idle_in_transaction_session_timeout = 0")
                seated = any(_advisory(cursor, "pg_try_advisory_xact_lock", name, each) for each in range(seats))
            try:
                yield seated
            finally:
                with suppress(psycopg.Error):  # A lost connection has given it up already.
                    holder.rollback()
    else:
        free = _seats_in_this_process(name, seats)
        seated = free.acquire(blocking=False)
        try:
            yield seated
        finally:
            if seated:
                free.release()
