"""Details that money depends on. Each has two times: when it was true, and when we were told."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, TypeVar

from django.conf import settings
from django.db import models

from enrollment.core import formats

ALWAYS = date.min


class DatedDetail(models.Model):
    """One thing that we were told. Rows are never changed: of two for one detail and day, the later stands."""

    field = models.CharField(max_length=30)
    starts = models.DateField(help_text="The first day on which it was true.")
    value: "models.JSONField[Any, Any]" = models.JSONField(null=True, help_text="Null takes that day's change back.")
    was: "models.JSONField[Any, Any]" = models.JSONField(help_text="What had been on record for that day.")
    corrects = models.BooleanField(default=False, help_text="What had been on record was always wrong.")
    reason = models.TextField(blank=True)
    by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    at = models.DateTimeField()

    class Meta:
        abstract = True
        ordering = ["pk"]

    def __str__(self) -> str:
        label, was = WORDS[self.field].label, WORDS[self.field].written(self.was)
        if self.value is None:
            return f"{label}: the change from {formats.day(self.starts)} is taken back"
        value = WORDS[self.field].written(self.value)
        since = f"from {formats.day(self.starts)}" if self.has_first_day else "from the start"
        if value == was:  # A subscription had joined with another value than the site's own.
            return f"{label}: {value} {since}"
        if self.corrects:
            return f"{label}: corrected from {was} to {value}, {since}"
        return f"{label}: {value} {since}, and {was} before"

    @property
    def has_first_day(self) -> bool:
        return self.starts != ALWAYS


def listed(value: Any) -> Any:
    return ", ".join(value) or "none" if isinstance(value, list) else value


@dataclass(frozen=True)
class Words:
    label: str
    pattern: str = "{}"

    def written(self, value: Any) -> str:
        return self.pattern.format(listed(value))


WORDS = {
    "account_number": Words("Account number"),
    "schedule": Words("Rate schedule"),
    "service_level": Words("Service level", "SL{}"),
    "franchise_percent": Words("Franchise payment", "{}%"),
    "exempt_from": Words("Exempt riders"),
}
Row = TypeVar("Row", bound=DatedDetail)


def standing(rows: Iterable[Row]) -> list[Row]:
    """The rows that nothing has replaced or taken back, in order of their first day."""
    latest = {(row.starts, row.field): row for row in rows}
    return [row for _, row in sorted(latest.items()) if row.value is not None]


def governing(rows: Iterable[Row], field: str, day: date) -> Row | None:
    return next((row for row in reversed(standing(rows)) if row.field == field and row.starts <= day), None)


def value_on(rows: Iterable[Row], field: str, day: date, undated: Any) -> Any:
    """`undated` is the value of a detail that has never changed."""
    told = [row for row in rows if row.field == field]
    if row := governing(told, field, day):
        return row.value
    return told[0].was if told else undated


@dataclass(frozen=True)
class Dating:
    """How new values are meant: true from `day`, or, as a correction, for as long as that day's values had held."""

    day: date
    corrects: bool
    reason: str
    by: Any
    now: datetime

    def row(self, rows: Iterable[Row], field: str, was: Any, value: Any) -> dict[str, Any]:
        """The fields of the row that records it."""
        starts = self.day
        if self.corrects:
            starts = wrong.starts if (wrong := governing(rows, field, self.day)) else ALWAYS
        told = {"field": field, "starts": starts, "value": value, "was": was, "corrects": self.corrects}
        return told | {"reason": self.reason, "by": self.by, "at": self.now}
