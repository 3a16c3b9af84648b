"""Packed days in and out of the database in bulk, without the cost of a model for each."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any

import psycopg
from django.db import connection

from enrollment.core import bulk
from settlement.metering.models import MeterDay, PackedDay

# Column, then its PostgreSQL type.
DAY_COLUMNS = {"site_id": "int8", "day": "date", "values": "bytea", "minutes": "int2", "delivery_id": "int8"}


def insert(model: type[PackedDay], rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row holds DAY_COLUMNS, for a MeterDay then `quarters_read`, and last, in all rows or none, `marks`."""
    if not rows:
        return
    columns = DAY_COLUMNS | ({"quarters_read": "int2"} if model is MeterDay else {})
    columns |= {"marks": "bytea"} if len(rows[0]) > len(columns) else {}
    bulk.insert(model, columns, rows)


def select(site_ids: Collection[int], days: Collection[date]) -> Iterable[tuple[int, date, Any]]:
    """Each stored day's site, date and packed values."""
    if connection.vendor != "postgresql":
        return MeterDay.objects.filter(site__in=site_ids, day__in=days).values_list("site", "day", "values")
    # Django's own cursor asks for text, in which every byte comes as two hexadecimal digits.
    connection.ensure_connection()
    binary = psycopg.Cursor(connection.connection)
    binary.format = psycopg.pq.Format.BINARY
    wrap = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    with wrap(binary) as cursor:  # type: ignore[arg-type]
        cursor.execute(
            f'SELECT site_id, day, "values" FROM {MeterDay._meta.db_table}'
            " WHERE site_id = ANY(%s::int8[]) AND day = ANY(%s::date[])",
            [f"{{{','.join(map(str, site_ids))}}}", list(days)],
        )
        return cursor.fetchall()
