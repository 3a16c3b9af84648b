"""Every row of a database, read without the models, and what a later reading has lost."""

from contextlib import contextmanager

import environ
from django.db.utils import ConnectionHandler

from tests.releases.history import MOVED, REPLACED


@contextmanager
def _connected(url):
    connection = ConnectionHandler({"default": environ.Env.db_url_config(url)})["default"]
    try:
        with connection.cursor() as cursor:
            yield connection.introspection, cursor
    finally:
        connection.close()


def _fetch(cursor, query):
    cursor.execute(query)
    names = [column[0] for column in cursor.description]
    return [
        {name: bytes(value) if isinstance(value, memoryview) else value for name, value in zip(names, row, strict=True)}
        for row in cursor.fetchall()
    ]


def select(url, query):
    with _connected(url) as (_, cursor):
        return _fetch(cursor, query)


def snapshot(url):
    """Each table's key column and rows."""
    with _connected(url) as (schema, cursor):
        return {
            table: (schema.get_primary_key_column(cursor, table), _fetch(cursor, f'SELECT * FROM "{table}"'))
            for table in schema.table_names(cursor)
        }


def losses(before, url):
    """A sentence for each table or column of the snapshot that this database does not hold, value for value."""
    after, found = snapshot(url), []
    for table, (key, rows) in before.items():
        today = select(url, MOVED[table]) if table in MOVED else after.get(table, (key, []))[1]
        kept = {row[key]: row for row in today}
        if gone := [row[key] for row in rows if row[key] not in kept]:
            found.append(f"{table} has lost {len(gone)} of {len(rows)} rows, such as {key} {gone[0]}.")
        elif rows:
            found += filter(None, (_column_loss(url, f"{table}.{name}", key, rows, kept) for name in rows[0]))
    return found


def _column_loss(url, place, key, rows, kept):
    column = place.partition(".")[2]
    if place in REPLACED:
        return None
    if place in MOVED:
        kept = {row[key]: row for row in select(url, MOVED[place])}
    elif column not in kept[rows[0][key]]:
        return f"{place} is gone."
    changed = [(row, now) for row in rows if (now := kept.get(row[key], {}).get(column)) != row[column]]
    if not changed:
        return None
    row, now = changed[0]
    example = f"{key} {row[key]} had {row[column]!r:.80} and has {now!r:.80}"
    return f"{place} has changed in {len(changed)} of {len(rows)} rows: {example}."
