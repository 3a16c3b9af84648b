"""How a site or a company is found by typed words, and named so that two alike can be told apart."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import Model, Q, QuerySet, Value
from django.db.models.functions import Replace

from enrollment.core.finding import best_first, has_words, in_any
from enrollment.customers.models import AccountChange, Company, Site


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
            rows = rows.alias(digits=_bare("account_number"))
            found |= _account_however_written(query)
        return best_first(rows.filter(found), self.keys, query)

    def named(self, rows: QuerySet[Any], query: str) -> Any:
        """The one row that has exactly this name or number. A part of a number could be a slip for another's."""
        found = list(rows.filter(in_any(self.keys, "iexact", query))[:2])
        if not found and rows.model is Site:
            found = list(rows.filter(pk__in=Site.objects.numbered(query))[:2])
        return found[0] if len(found) == 1 else None


def _account_however_written(query: str) -> Q:
    """Bills print an account number with dashes or spaces, and files without."""
    digits = query.replace("-", "").replace(" ", "")
    if not digits:
        return Q()
    changes = AccountChange.objects.alias(old=_bare("was"), new=_bare("value"))
    once = changes.filter(Q(old__icontains=digits) | Q(new__icontains=digits))
    return Q(digits__icontains=digits) | Q(pk__in=once.values("site"))


def _bare(field: str) -> Replace:
    return Replace(Replace(field, Value("-")), Value(" "))


def _site_label(site: Site) -> str:
    return f"{site.name} ({site.account_number}{', sold' if site.sold_on else ''})"


SITES = Kind(
    ("name", "account_number", "meter_number"),
    ("company__name", "address"),
    _site_label,
    "Name, account or meter",
)
COMPANIES = Kind(("name",), (), str, "Company name")
KINDS: dict[type[Model], Kind] = {Site: SITES, Company: COMPANIES}
