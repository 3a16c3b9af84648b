"""Running behind a pooler such as PgBouncer, which may give each transaction another session of the server."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import psycopg
from django.db import connection


@contextmanager
def second_connection() -> Iterator[psycopg.Connection[Any]]:
    """To the same database, and outside this thread's transaction."""
    with connection.wrap_database_errors:
        second = psycopg.connect(**connection.get_connection_params(), autocommit=True)
    with closing(second):
        yield second


def _session(opened: psycopg.Connection[Any]) -> int:
    return opened.execute("SELECT pg_backend_pid()").fetchall()[0][0]


def do_without_server_cursors(connection: Any, **kwargs: Any) -> None:
    """They outlive their transaction. A pooler is known by greeting its client with a made-up process id."""
    if connection.vendor == "postgresql" and _session(connection.connection) != connection.connection.info.backend_pid:
        connection.settings_dict["DISABLE_SERVER_SIDE_CURSORS"] = True


def sessions_are_shared() -> bool:
    """Whether two clients land in one session, or one client in two, as under transaction pooling."""
    with second_connection() as one, second_connection() as other, connection.wrap_database_errors:
        # Each asks twice running, or a pool of two that takes its sessions in turn would look like one each.
        seen = {(client is one, _session(client)) for client in (one, one, other, other) * 5}
    return len(seen) > 2 or len({session for _, session in seen}) < 2
