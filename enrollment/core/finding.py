"""Matching typed words against rows, for lists, pickers and the search box alike."""

from collections.abc import Sequence
from typing import TypeVar

from django.db.models import Case, Model, Q, QuerySet, When

LONGEST_QUERY, MOST_WORDS = 200, 12
Row = TypeVar("Row", bound=Model)


def typed_query(text: str) -> str:
    return " ".join(text.replace("\0", "").split())[:LONGEST_QUERY]


def in_any(fields: Sequence[str], lookup: str, text: str) -> Q:
    return Q(*((f"{field}__{lookup}", text) for field in fields), _connector=Q.OR)


def has_words(fields: Sequence[str], query: str) -> Q:
    """Each word is in one of the fields, in any order."""
    return Q(*(in_any(fields, "icontains", word) for word in query.split()[:MOST_WORDS]))


def best_first(rows: QuerySet[Row], fields: Sequence[str], query: str) -> QuerySet[Row]:
    """A whole match, one at the start, one within the first field, then the rest: each in that field's order."""
    tiers = in_any(fields, "iexact", query), in_any(fields, "istartswith", query), has_words(fields[:1], query)
    rank = Case(*(When(tier, then=place) for place, tier in enumerate(tiers)), default=len(tiers))
    return rows.order_by(rank, fields[0], "pk")
