"""Aggregates that are exact on both databases."""

from typing import Any

from django.db.models import Aggregate, BigIntegerField, Q, TextField


class _Whole(Aggregate):
    name = "Whole"
    function = "SUM"
    output_field = BigIntegerField()
    template = "SUM(CAST(ROUND(%(expressions)s * %(scale)d) AS BIGINT))"

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        """Its sums of decimals are exact, and scaling one total is several times quicker than scaling each row."""
        plain = self.copy()
        plain.template = Aggregate.template
        sql, params = plain.as_sql(compiler, connection)
        return f"CAST({sql} * {self.extra['scale']} AS BIGINT)", params


def whole(field: str, places: int, only: Q | None = None, *, default: int | None = 0) -> Aggregate:
    """A decimal column summed in whole units of its last place. SQLite would sum the decimals as floats."""
    return _Whole(field, filter=only, default=default, scale=10**places)


class Listed(Aggregate):
    """A group's texts, in no order, with commas between. It is far quicker to fetch than a row for each."""

    name = "Listed"
    function = "GROUP_CONCAT"
    template = "%(function)s(%(expressions)s, ',')"
    output_field = TextField()

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return self.as_sql(compiler, connection, function="STRING_AGG")
