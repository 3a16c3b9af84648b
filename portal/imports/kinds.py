"""What a kind of list declares. Each is one file in `lists`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django import forms
from django.urls import reverse

from enrollment.core.imports.columns import Column
from enrollment.core.imports.outcome import Outcome
from portal.imports.models import ListImport


@dataclass(frozen=True, kw_only=True)
class Kind:
    """`load` takes the `Sheet`, the answers to `questions`, `by` and `now`. It raises `FaultyFile`, or writes the rows.

    It need know nothing of previews, which roll it back, or of undo, which follows from its `Outcome`.
    """

    slug: str
    title: str
    things: str
    lead: str
    columns: Sequence[Column]
    load: Callable[..., Outcome]
    questions: type[forms.Form] = forms.Form
    moves_money: Callable[[Mapping[str, Any]], bool] = lambda answers: False
    undo_obstacles: Callable[[ListImport], Iterable[str]] = lambda imported: ()  # Beyond rows that refer to its own.
    after_undo: Callable[[], None] = lambda: None

    @property
    def url(self) -> str:
        return reverse(f"import_{self.slug}")

    @property
    def template_url(self) -> str:
        return reverse(f"{self.slug}_template")
