"""Locks on things that have no row. They are PostgreSQL's advisory locks, which a dead process gives up at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Semaphore
from zlib import crc32

from django.db import Error, connection


def _advisory(function: str, name: str, number: int = 0) -> object:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s::int, %s::int)", [crc32(name.encode()) >> 1, number])
        return cursor.fetchone()[0]


def take_in_turn(name: str) -> None:
    """Wait for this lock, and hold it until the transaction ends. SQLite has only one writer anyway."""
    if connection.vendor == "postgresql":
        _advisory("pg_advisory_xact_lock", name)


@cache
def _seats_in_this_process(name: str, seats: int) -> Semaphore:
    return Semaphore(seats)


@contextmanager
def seat(name: str, seats: int | None) -> Iterator[bool]:
    """Whether one of so many seats was free. It does not wait, and with no number there is room for all."""
    if not seats:
        yield True
    elif connection.vendor == "postgresql":
        mine = next((each for each in range(seats) if _advisory("pg_try_advisory_lock", name, each)), None)
        try:
            yield mine is not None
        finally:
            if mine is not None:
                with suppress(Error):  # A lost connection has given it up already.
                    _advisory("pg_advisory_unlock", name, mine)
    else:
        free = _seats_in_this_process(name, seats)
        seated = free.acquire(blocking=False)
        try:
            yield seated
        finally:
            if seated:
                free.release()
