"""The database triggers that keep a closed month as it is.

A month's lines go in first and its seal last, in one transaction: the deferred foreign key keeps lines from being
committed without a seal, and these triggers keep anything from being added, changed or removed once it is there.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db.backends.base.base import BaseDatabaseWrapper

LINES, SEALS = "ledger_line", "ledger_closedmonth"
MONTH_COLUMN = {LINES: "closed_month_id", SEALS: "month"}
MESSAGE = "A closed month never changes."
LOCK = "pg_advisory_xact_lock(5130)"  # Any number will do; this is the rider's first sheet.


def _sqlite(table: str) -> Iterator[tuple[str, str]]:
    sealed = f"EXISTS (SELECT 1 FROM {SEALS} WHERE month >= NEW.{MONTH_COLUMN[table]})"
    if table == LINES:  # INSERT OR REPLACE deletes the row that it collides with, and fires no delete trigger.
        sealed += f" OR EXISTS (SELECT 1 FROM {LINES} WHERE id = NEW.id)"
    for action, condition in (("insert", f"WHEN {sealed}"), ("update", ""), ("delete", "")):
        name = f"{table}_guards_{action}"
        body = f"BEGIN SELECT RAISE(ABORT, '{MESSAGE}'); END"
        yield name, f"CREATE TRIGGER {name} BEFORE {action} ON {table} {condition} {body}"


def _postgresql(table: str) -> Iterator[tuple[str, str]]:
    for action, each in (("insert", "ROW"), ("update", "ROW"), ("delete", "ROW"), ("truncate", "STATEMENT")):
        name = f"{table}_guards_{action}"
        yield name, f"CREATE TRIGGER {name} BEFORE {action} ON {table} FOR EACH {each} EXECUTE FUNCTION {table}_guard()"


def _postgresql_function(table: str) -> str:
    # The lock makes an insert wait for a close that is under way, and so see its seal.
    return f"""
        CREATE OR REPLACE FUNCTION {table}_guard() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF TG_OP = 'INSERT' THEN
                PERFORM {LOCK};
                IF NOT EXISTS (SELECT 1 FROM {SEALS} WHERE month >= NEW.{MONTH_COLUMN[table]}) THEN
                    RETURN NEW;
                END IF;
            END IF;
            RAISE EXCEPTION '{MESSAGE}' USING ERRCODE = 'integrity_constraint_violation';
        END $$"""


def _triggers(connection: BaseDatabaseWrapper) -> dict[str, str]:
    write = _postgresql if connection.vendor == "postgresql" else _sqlite
    return {name: sql for table in MONTH_COLUMN for name, sql in write(table)}


def missing(connection: BaseDatabaseWrapper) -> list[str]:
    """The names of the triggers that are absent or switched off."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            tables = ", ".join(f"'{table}'::regclass" for table in MONTH_COLUMN)
            cursor.execute(f"SELECT tgname FROM pg_trigger WHERE tgenabled IN ('O', 'A') AND tgrelid IN ({tables})")
        else:
            cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        present = {name for (name,) in cursor.fetchall()}
    return [name for name in _triggers(connection) if name not in present]


def remove(connection: BaseDatabaseWrapper) -> None:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            for table in MONTH_COLUMN:
                cursor.execute(f"DROP FUNCTION IF EXISTS {table}_guard() CASCADE")
        else:
            for name in _triggers(connection):
                cursor.execute(f"DROP TRIGGER IF EXISTS {name}")


def install(connection: BaseDatabaseWrapper) -> None:
    """Put the triggers in place, unless they all are."""
    if not missing(connection):
        return
    remove(connection)
    functions = map(_postgresql_function, MONTH_COLUMN) if connection.vendor == "postgresql" else ()
    with connection.cursor() as cursor:
        for sql in (*functions, *_triggers(connection).values()):
            cursor.execute(sql)


@contextmanager
def lifted(connection: BaseDatabaseWrapper) -> Iterator[None]:
    remove(connection)
    try:
        yield
    finally:
        install(connection)


def lock_ledger(connection: BaseDatabaseWrapper) -> None:
    """One close at a time, until this transaction ends. SQLite's immediate transactions already see to that."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {LOCK}")
