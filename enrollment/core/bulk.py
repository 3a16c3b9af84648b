"""Many rows in and out of the database, without Django's cost for each value."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import psycopg
from django.db import connection
from django.db.models import Model, TextField
from django.db.models.expressions import RawSQL
from django.db.models.functions import Cast


def among(keys: Collection[int]) -> RawSQL | list[int]:
    """For an `__in` lookup. Django prepares each key singly, which takes longer than finding its row."""
    return RawSQL(",".join(map(str, map(int, keys))), ()) if keys else []


def written(field: str) -> Cast:
    """A time or JSON as text, for rows that share a few values: Django parses each anew, and in Python."""
    return Cast(field, TextField())


@lru_cache(maxsize=1024)
def moment(text: str) -> datetime:
    """Of a `written` time."""
    parsed = datetime.fromisoformat(text)
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)


@contextmanager
def writing_behind() -> Iterator[None]:
    """Inside this, PostgreSQL carries out writes while Python goes on. Their order holds, and an error comes late."""
    if connection.vendor != "postgresql" or not psycopg.Pipeline.is_supported():
        yield
        return
    connection.ensure_connection()
    with connection.wrap_database_errors, connection.connection.pipeline():
        yield


def insert(model: type[Model], columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> None:
    """`columns` has each name with its PostgreSQL type. Rows go out as they are made, so making one may not query."""
    target = f"{model._meta.db_table} ({', '.join(map(connection.ops.quote_name, columns))})"
    with connection.cursor() as cursor:
        if connection.vendor != "postgresql":
            cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(columns))})", list(rows))
            return
        with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(list(columns.values()))
            for row in rows:
                copy.write_row(row)
