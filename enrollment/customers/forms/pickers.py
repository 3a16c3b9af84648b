"""Choosing a site or a company by searching for it.

The chosen rows are ticked boxes beside a search box. A script suggests rows as one types. Without it, the words are
sent with the form: an exact name or number is taken, and otherwise the form comes back with the matches to tick.
"""

import re
from collections.abc import Mapping
from typing import Any

from django import forms
from django.core import signing
from django.db.models import QuerySet
from django.urls import reverse
from django_filters import Filter

from enrollment.core.finding import typed_query
from enrollment.customers.finding import KINDS, SITES

MOST_LISTED, MOST_SUGGESTED = 20, 10
SALT = "picker"


class Words(str):
    """What was typed, where it names no one row."""

    __slots__ = ()


def entries(text: str) -> list[str]:
    return list(filter(None, map(typed_query, re.split(r"[\n,;]", text))))


def suggested(rows: QuerySet[Any], query: str) -> list[Any]:
    return list(KINDS[rows.model].matching(rows, query)[:MOST_SUGGESTED])


class Picker(forms.Select):
    """A plain list while the field has few rows. `among` holds lookups that narrow the suggestions as its rows are."""

    choices: Any

    def __init__(self, attrs: dict[str, Any] | None = None, *, among: Mapping[str, Any] | None = None) -> None:
        super().__init__(attrs)
        self.among = dict(among or {})

    @property
    def rows(self) -> QuerySet[Any]:
        return self.choices.queryset

    @property
    def key(self) -> str:
        return self.choices.field.to_field_name or "pk"

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        if not (query := typed_query(data.get(f"{name}_words", ""))):
            return super().value_from_datadict(data, files, name)
        row = KINDS[self.rows.model].named(self.rows, query)
        return str(getattr(row, self.key)) if row else Words(query)

    def _sorted_out(self, value: Any) -> tuple[list[Any], list[str]]:
        """The rows that the value names, and the words that name none."""
        if isinstance(value, Words):
            return [], [value]
        try:
            return list(filter(None, [self.choices.field.to_python(value)])), []
        except forms.ValidationError:
            return [], []

    def render(self, name: str, value: Any, attrs: dict[str, Any] | None = None, renderer: Any = None) -> Any:
        if not self.allow_multiple_selected and len(few := self.rows[: MOST_LISTED + 1]) <= MOST_LISTED:
            blank = [] if (empty := self.choices.field.empty_label) is None else [("", empty)]
            return forms.Select(self.attrs, [*blank, *map(self.choices.choice, few)]).render(
                name, value, attrs, renderer
            )
        kind, (chosen, unmatched) = KINDS[self.rows.model], self._sorted_out(value)
        matches = {row: None for words in unmatched[:3] for row in suggested(self.rows, words) if row not in chosen}
        source = signing.Signer(salt=SALT).sign_object([self.rows.model._meta.label, self.key, self.among])
        context = {
            "name": name,
            "many": self.allow_multiple_selected,
            "chosen": [(getattr(row, self.key), kind.label(row)) for row in chosen],
            "matches": [(getattr(row, self.key), kind.label(row)) for row in matches],
            "prompt": kind.prompt,
            "source": reverse("customers:suggest", query={"of": source}),
            "widget": {"attrs": self.build_attrs(self.attrs, attrs) | {"required": False, "multiple": False}},
        }
        return self._render("components/picker.html", context, renderer)  # type: ignore[attr-defined]


class ManyPicker(Picker, forms.SelectMultiple):
    """For a field whose values are account numbers, so that a column of them can be pasted."""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[str]:
        given = [*(forms.SelectMultiple.value_from_datadict(self, data, files, name) or []), data.get(f"{name}_words")]
        return list(dict.fromkeys(entry for each in given if each for entry in entries(each)))

    def _sorted_out(self, value: Any) -> tuple[list[Any], list[str]]:
        wanted = dict.fromkeys(value or ())
        chosen = [row for row in self.rows.all() if getattr(row, self.key) in wanted] if wanted else []
        known = {getattr(row, self.key) for row in chosen}
        return chosen, [each for each in wanted if each not in known]


class PickerField(forms.ModelChoiceField):
    widget = Picker
    default_error_messages = {"invalid_choice": "That one cannot be chosen here. Choose another."}

    def _set_queryset(self, rows: QuerySet[Any] | None) -> None:
        """What is archived is never offered."""
        super()._set_queryset(rows if rows is None else rows.filter(archived_at=None))  # type: ignore[misc]

    queryset = property(lambda field: field._queryset, _set_queryset)

    def to_python(self, value: Any) -> Any:
        if not isinstance(value, Words):
            return super().to_python(value)
        assert self.queryset is not None
        if suggested(self.queryset, value):
            raise forms.ValidationError(f"Choose one of the matches for “{value}”, or search again.")
        raise forms.ValidationError(f"Nothing that can be chosen here matches “{value}”.")


class SiteField(PickerField):
    def label_from_instance(self, site: Any) -> str:
        return SITES.label(site)


CompanyField = PickerField


class SiteFilter(Filter):
    field_class = SiteField


class CompanyFilter(Filter):
    field_class = CompanyField
