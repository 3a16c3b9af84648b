"""Parts of Home that most customers have nothing for. One query asks after them all."""

from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any, TypeVar

from django.db.models import Exists, QuerySet, Value

from enrollment.core.prepared import prepared
from enrollment.customers.models import User

Part = TypeVar("Part", bound=Callable[..., Any])
Rows = Callable[[Collection[int], Any], QuerySet[Any]]
_needs: dict[Callable[..., Any], Rows] = {}


def only_with(rows: Rows) -> Callable[[Part], Part]:
    """Home passes over this whole part for a customer with no such row. Too many rows do no harm; too few hide it.

    `rows` is `prepared`. It is given the user's companies, and the time as an expression.
    """

    def declare(part: Part) -> Part:
        _needs[part] = rows
        return part

    return declare


@prepared
def _found(user_id: int, companies: list[int], now: datetime) -> QuerySet[User, tuple[bool, ...]]:
    tests = (Exists(rows(companies, Value(now))) for rows in dict.fromkeys(_needs.values()))
    return User.objects.filter(pk=user_id).values_list(*tests)


def idle_parts(user: User, now: datetime) -> set[Callable[..., Any]]:
    if user.is_staff or not user.company_ids:
        return set()
    [found] = _found(user.pk, user.company_ids, now)
    has_rows = dict(zip(dict.fromkeys(_needs.values()), found, strict=True))
    return {part for part, rows in _needs.items() if not has_rows[rows]}
