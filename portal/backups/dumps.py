"""The database as SQL. pg_dump writes it and the portal loads it, so the tools' version need not be the server's."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO
from uuid import uuid4

import psycopg
from django.db import DatabaseError, connection, transaction
from psycopg.conninfo import make_conninfo

from enrollment.core.pooling import second_connection, sessions_are_shared
from enrollment.tariff.refusal import Refused

PORTABLE = tuple(
    f"--no-{what}" for what in ("owner", "privileges", "comments", "tablespaces", "publications", "subscriptions")
)
SETTING = re.compile(rb"SET (\w+) = (.*);")
COPY = re.compile(rb"COPY .* FROM stdin;")
FOR_PSQL = (b"\\restrict ", b"\\unrestrict ")
KIND_OF_TEXT = """
    SELECT format('ENCODING %L LC_COLLATE %L LC_CTYPE %L', pg_encoding_to_char(encoding), datcollate, datctype)
    FROM pg_database WHERE datname = current_database()"""


class NoScratchDatabase(Refused):
    pass


def require_own_session() -> None:
    """A dump changes its session's settings, and a pooler would hand that session on to the running portal."""
    if connection.vendor != "postgresql":
        raise Refused("Backups need PostgreSQL. To keep the demo, stop it and copy its data folder.")
    if sessions_are_shared():
        raise Refused("DATABASE_URL names a pooler in transaction mode. For this command, name PostgreSQL itself.")


@contextmanager
def _output(tool: str, *arguments: str, **env: str) -> Iterator[IO[bytes]]:
    if not shutil.which(tool):
        raise Refused(f"{tool} is not on the PATH. Install PostgreSQL's client tools.")
    with TemporaryFile() as errors:
        command = [tool, *PORTABLE, *arguments]
        with subprocess.Popen(command, env=os.environ | env, stdout=subprocess.PIPE, stderr=errors) as process:
            assert process.stdout
            yield process.stdout
        if process.returncode:
            errors.seek(0)
            said = errors.read().decode(errors="replace").strip()
            advice = "\nUse client tools as new as the server, or as those that made the backup."
            raise Refused(f"{tool} failed: {said}{advice if 'version' in said else ''}")


@contextmanager
def one_moment() -> Iterator[str]:
    """Queries in the block see the database as it is now, and so does a `dump` that is given the result."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        cursor.execute("SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0")
        cursor.execute("SELECT pg_export_snapshot()")
        yield cursor.fetchone()[0]


def count_rows() -> dict[str, int]:
    with connection.cursor() as cursor:
        return {
            table: cursor.execute(f"SELECT count(*) FROM {connection.ops.quote_name(table)}").fetchone()[0]
            for table in connection.introspection.table_names()
        }


def dump(target: IO[bytes], moment: str) -> None:
    given = {key: value for key, value in connection.get_connection_params().items() if isinstance(value, str | int)}
    password = {"PGPASSWORD": str(given.pop("password"))} if "password" in given else {}  # Kept off the command line.
    source = "--dbname", make_conninfo("", **given), f"--snapshot={moment}"
    with _output("pg_dump", *source, "--encoding=UTF8", **password) as sql:
        shutil.copyfileobj(sql, target, 2**20)


@contextmanager
def from_custom_format(path: Path) -> Iterator[IO[bytes]]:
    """Release 1 kept pg_dump's own format, which only a pg_restore at least as new can read."""
    with _output("pg_restore", "--file=-", str(path)) as sql:
        yield sql


def load(sql: IO[bytes]) -> None:
    """Run a dump in the caller's transaction, but for the settings that only a newer server has."""
    with connection.cursor() as cursor, connection.wrap_database_errors:
        known = {name.encode() for (name,) in cursor.execute("SELECT name FROM pg_settings").fetchall()}
        lines, waiting = iter(sql), list[bytes]()
        for line in lines:
            if COPY.match(line):
                cursor.execute(b"".join(waiting).decode())
                waiting.clear()
                with cursor.copy(line) as copy:
                    for rows in _blocks(takewhile(lambda row: row not in (b"\\.\n", b"\\.\r\n"), lines)):
                        copy.write(rows)
            elif line.startswith(b"CREATE EXTENSION "):  # The operator's, such as pg_stat_statements.
                with suppress(DatabaseError), transaction.atomic():
                    cursor.execute(line.decode())
            elif not (line.startswith(FOR_PSQL) or ((setting := SETTING.match(line)) and setting[1] not in known)):
                waiting.append(line)
        cursor.execute(b"".join(waiting).decode())
        cursor.execute("RESET search_path")


def _blocks(rows: Iterator[bytes]) -> Iterator[bytearray]:
    block = bytearray()
    for row in rows:
        block += row
        if len(block) > 2**17:
            yield block
            block = bytearray()
    yield block


@contextmanager
def scratch_database() -> Iterator[None]:
    """Within the block this process's database is a new one on the same server, which is then dropped."""
    real, name = connection.settings_dict["NAME"], f"lrportal_trial_{uuid4().hex}"
    with connection.cursor() as cursor:
        kind = cursor.execute(KIND_OF_TEXT).fetchone()[0]
    try:
        _on_the_server(f"CREATE DATABASE {name} TEMPLATE template0 {kind}")
    except DatabaseError as error:
        raise _no_scratch(error) from error
    try:
        connection.close()
        connection.settings_dict["NAME"] = name
        try:
            connection.ensure_connection()
        except DatabaseError as error:
            raise _no_scratch(error) from error
        yield
    finally:
        connection.close()
        connection.settings_dict["NAME"] = real
        _on_the_server(f"DROP DATABASE {name} WITH (FORCE)")


def _no_scratch(error: DatabaseError) -> NoScratchDatabase:
    denied = isinstance(error.__cause__, psycopg.errors.InsufficientPrivilege)
    cause = "the role in DATABASE_URL lacks CREATEDB" if denied else str(error).strip()
    return NoScratchDatabase(f"A trial restore needs a scratch database, and none could be used: {cause}.")


def _on_the_server(statement: str) -> None:
    with second_connection() as server, connection.wrap_database_errors:
        server.execute(statement)
