"""Queries of the busiest pages, turned into SQL once. The ORM takes longer to build one than the database to answer."""

from collections.abc import Callable
from copy import copy
from datetime import UTC, date, datetime, timedelta
from functools import wraps
from typing import Any, TypeVar, TypeVarTuple

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet

Row = TypeVar("Row")
Arguments = TypeVarTuple("Arguments")
MOST_VALUES, MOST_SHAPES = 40, 100
STAND_INS: dict[type, Callable[[int], Any]] = {
    int: lambda place: 7_654_321_000_000 + place,
    date: lambda place: date(1801, 1, 1) + timedelta(days=place),
    datetime: lambda place: datetime(1701, 1, 1, tzinfo=UTC) + timedelta(days=place),
}


def _swapped(argument: Any, swap: Callable[[Any], Any]) -> Any:
    """With each number, day and time swapped, and every collection a tuple. Anything else is part of the shape."""
    if isinstance(argument, tuple | list | set | frozenset):
        members = tuple(_swapped(each, swap) for each in argument)
        return argument._make(members) if hasattr(argument, "_make") else members
    kind = datetime if isinstance(argument, datetime) else type(argument)
    return swap((kind, argument)) if kind in STAND_INS else argument


def _for_the_database(value: Any) -> Any:
    ops = connections[DEFAULT_DB_ALIAS].ops
    if isinstance(value, datetime):
        return ops.adapt_datetimefield_value(value)
    return ops.adapt_datefield_value(value) if isinstance(value, date) else value


class _Statement:
    def __init__(self, rows: QuerySet[Any, Any], stand_ins: list[Any]) -> None:
        self.rows, self.compiler = rows, rows.query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.params = self.compiler.as_sql()
        written = [_for_the_database(each) for each in stand_ins]
        self.places = [written.index(each) if each in written else None for each in self.params]

    def filled(self, values: list[Any]) -> tuple[str, tuple[Any, ...]]:
        pairs = zip(self.params, self.places, strict=True)
        return self.sql, tuple(fixed if place is None else _for_the_database(values[place]) for fixed, place in pairs)

    def run(self, values: list[Any]) -> list[Any]:
        compiler: Any = copy(self.compiler)
        compiler.connection, compiler.as_sql = connections[DEFAULT_DB_ALIAS], lambda: self.filled(values)
        rows: Any = self.rows.all()
        rows.query.get_compiler = lambda *args, **kwargs: compiler
        return list(rows)


def prepared(build: Callable[[*Arguments], QuerySet[Any, Row]]) -> Callable[[*Arguments], list[Row]]:
    """For a function that only hands its ids, days and times to filters, and reads nothing else, not even the clock.

    It is called with stand-ins, once for each shape of its arguments. Unless the statement that they give is the one
    that the ORM builds for the real values, it is not kept, and the rows come the ordinary way.
    """
    statements: dict[Any, _Statement] = {}

    @wraps(build)
    def fetch(*arguments: *Arguments) -> list[Row]:
        values: list[Any] = []
        stand_ins: list[Any] = []

        def stand_in(found: tuple[type, Any]) -> Any:
            values.append(found[1])
            stand_ins.append(STAND_INS[found[0]](len(stand_ins) % MOST_VALUES))
            return stand_ins[-1]

        shape = _swapped(arguments, stand_in)
        if len(values) > MOST_VALUES or any(isinstance(each, int) and abs(each) >= 2**63 for each in values):
            return list(build(*arguments))
        if shape not in statements:
            rows = build(*arguments)
            try:
                statement = _Statement(build(*shape), stand_ins)
                if len(statements) >= MOST_SHAPES or statement.filled(values) != rows.query.sql_with_params():
                    return list(rows)
            except EmptyResultSet:
                return list(rows)
            statements[shape] = statement
        return statements[shape].run(values)

    return fetch
