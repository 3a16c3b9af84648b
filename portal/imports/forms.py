from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.text import Truncator

from enrollment.core.imports.columns import Column, Match, Place, match
from enrollment.core.imports.sheet import MOST_ROWS, Table, heading_row
from enrollment.tariff.refusal import Refused
from portal.imports.kinds import Kind
from settlement.metering.readers.model import Unreadable
from settlement.metering.readers.tables import read_tables

MOST_MEGABYTES = 10
NOT_READ = "none"


def _fit(table: Table, columns: Sequence[Column]) -> tuple[bool, int]:
    """Whether a sheet has rows under every needed column, and how many columns it has."""
    try:
        top, headings = heading_row(table, columns)
    except Refused:
        return False, -1
    places, filled = match(columns, headings).places, any(map(any, table[top + 1 :]))
    return filled and all(each.name in places for each in columns if each.required), len(places) * filled


class FileForm(forms.Form):
    kind: Kind

    def clean_file(self) -> list[list[str]]:
        """Of a workbook's sheets, the one that holds this list."""
        file = self.cleaned_data["file"]
        if file.size > MOST_MEGABYTES * 2**20:
            raise forms.ValidationError(f"The file is larger than {MOST_MEGABYTES} MB. Split it into smaller ones.")
        try:
            tables = read_tables(file.read())
        except Unreadable as error:
            raise forms.ValidationError(str(error)) from None
        fits = [_fit(table, self.kind.columns) for table in tables]
        if sum(whole for whole, _ in fits) > 1:
            raise forms.ValidationError(f"Several sheets hold {self.kind.things}. Put them on one, or send each alone.")
        return [[cell.replace("\0", "\ufffd") for cell in row] for row in tables[fits.index(max(fits))]]


def upload_form(kind: Kind) -> type[FileForm]:
    bounds = f"Up to {MOST_MEGABYTES} MB and {MOST_ROWS:,} rows, under a row of headings."
    file = forms.FileField(label="CSV file or workbook", help_text=bounds)
    order = ["file", *(kind.questions.field_order or ())]
    return type("UploadForm", (FileForm, kind.questions), {"kind": kind, "file": file, "field_order": order})


class ColumnsForm(forms.Form):
    """Its answers map each of the list's columns to its `Place`. The unsure ones come first."""

    def __init__(self, kind: Kind, table: Table, chosen: dict[str, Place] | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        top, headings = heading_row(table, kind.columns)
        found = match(kind.columns, headings) if chosen is None else Match(chosen)
        self.heading_row, self.unsure = top + 1, found.unsure
        offered = {
            str(at): self._described(heading, at, table[top + 1 : top + 30])
            for at, heading in enumerate(headings)
            if heading
        }
        for column in kind.columns:
            likely = found.unsure.get(column.name)
            first = {"": "Choose a column"} if column.required or likely else {}
            choices = first | {str(at): offered[str(at)] for at in likely or ()}
            choices |= {} if column.required else {NOT_READ: "Not in this file"}
            place = found.places.get(column.name)
            if likely and len(likely) == 1 and column.required:
                place = likely[0]
            self.fields[column.name] = forms.ChoiceField(
                label=column.heading,
                help_text=column.help,
                choices=choices | offered | {value: f"{value} in every row" for value in column.same_for_all},
                initial=("" if first else NOT_READ) if place is None else str(place),
                error_messages={"required": "Choose a column."},
            )

    @staticmethod
    def _described(heading: str, place: int, rows: Table) -> str:
        example = next((row[place] for row in rows if place < len(row) and row[place]), "")
        return Truncator(heading).chars(40) + (f" ({Truncator(example).chars(30)}, …)" if example else "")

    def places(self) -> dict[str, Place]:
        answers = self.cleaned_data.items()
        return {name: int(place) if place.isdecimal() else place for name, place in answers if place != NOT_READ}
