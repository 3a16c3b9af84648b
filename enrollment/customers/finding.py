"""How a site or a company is found by typed words, and named so that two alike can be told apart."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import Model, Q, QuerySet, Value
from django.db.models.functions import Replace

from enrollment.core.finding import best_first, has_words, in_any
from enrollment.customers.models import Company, Site


@dataclass(frozen=True)
class Kind:
    """`keys` name a row, and `details` only help to find it."""

    keys: tuple[str, ...]
    details: tuple[str, ...]
    label: Callable[[Any], str]
    prompt: str

    def matching(self, rows: QuerySet[Any], query: str) -> QuerySet[Any]:
        found = has_words(self.keys + self.details, query)
        if rows.model is Site:
            rows = rows.alias(digits=Replace(Replace("account_number", Value("-")), Value(" ")))
            found |= _account_however_written(query)
        return best_first(rows.filter(found), self.keys, query)

    def named(self, rows: QuerySet[Any], query: str) -> Any:
        """The one row that has exactly this name or number. A part of a number could be a slip for another's."""
        found = list(rows.filter(in_any(self.keys, "iexact", query))[:2])
        return found[0] if len(found) == 1 else None


def _account_however_written(query: str) -> Q:
    """Bills print an account number with dashes or spaces, and files without."""
    digits = query.replace("-", "").replace(" ", "")
    return Q(digits__icontains=digits) if digits else Q()


SITES = Kind(
    ("name", "account_number", "meter_number"),
    ("company__name", "address"),
    lambda site: f"{site.name} ({site.account_number})",
    "Name, account or meter",
)
COMPANIES = Kind(("name",), (), str, "Company name")
KINDS: dict[type[Model], Kind] = {Site: SITES, Company: COMPANIES}
