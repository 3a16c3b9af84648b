"""Staff load accounts and sites from a file. This joins metering's table reader to the customers' action."""

from io import BytesIO
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from xlsxwriter import Workbook

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, posted, show_refusal
from enrollment.core.spreadsheets import csv_download, download
from enrollment.customers.account_file import HEADINGS, FaultyFile
from enrollment.customers.actions.importing import Imported, import_accounts
from enrollment.customers.forms.dating import DatingForm, meaning_field
from enrollment.tariff.refusal import Refused
from settlement.metering.readers.model import Unreadable
from settlement.metering.readers.tables import read_table

MOST_MEGABYTES = 10
FAULTS_SHOWN = 200


class ImportForm(DatingForm):
    field_order = ["file", "update", "meaning"]
    meaning = meaning_field("If the file changes a schedule or service level: is it new, or was it always wrong?")

    file = forms.FileField(label="CSV file or workbook", help_text="One row for each site, under a row of headings.")
    update = forms.BooleanField(
        label="Update sites that are already in the portal",
        required=False,
        help_text="They are matched by account number. An empty cell leaves a detail as it is.",
    )

    def clean_file(self) -> list[list[str]]:
        file = self.cleaned_data["file"]
        if file.size > MOST_MEGABYTES * 2**20:
            raise forms.ValidationError(f"The file is larger than {MOST_MEGABYTES} MB. Split it into smaller ones.")
        try:
            return read_table(file.read())
        except Unreadable as error:
            raise forms.ValidationError(str(error)) from None


def _summary(imported: Imported) -> str:
    companies = len(imported.new_companies)
    return (
        f"Added {imported.added:,} site{pluralize(imported.added)} "
        f"and {companies:,} compan{pluralize(companies, 'y,ies')}. "
        f"Sites updated: {imported.changed:,}. Already up to date: {imported.unchanged:,}."
    )


@allow(Who.PROGRAM)
def upload(request: Request) -> HttpResponse:
    form = ImportForm(**posted(request))
    context: dict[str, Any] = {"title": "Import accounts and sites", "button": "Import", "form": form}
    if form.is_valid():
        answers = form.cleaned_data
        try:
            imported = import_accounts(answers.pop("file"), **answers, must_say=True, by=request.user, now=clock.now())
        except FaultyFile as refusal:
            count = len(refusal.faults)
            form.add_error(
                "file", f"Nothing was imported. Mend the {count:,} fault{pluralize(count)} below and try again."
            )
            context |= {"faults": refusal.faults[:FAULTS_SHOWN], "more_faults": max(count - FAULTS_SHOWN, 0)}
        except Refused as refusal:
            show_refusal(form, refusal)
        else:
            if imported.unread_columns:
                names = ", ".join(heading[:40] for heading in imported.unread_columns[:20])
                messages.warning(request, f"These columns were not read: {names}.")
            return done(request, _summary(imported), reverse("customers:all_sites"))
    return render(request, "customers/import.html", context)


@allow(Who.STAFF)
def template(request: Request) -> HttpResponse:
    if request.GET.get("format") == "csv":
        return csv_download("accounts.csv", [HEADINGS.values()])
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Accounts")
        sheet.set_column(0, len(HEADINGS) - 1, 22, book.add_format({"num_format": "@"}))  # Text keeps leading zeros.
        sheet.write_row(0, 0, HEADINGS.values(), book.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    return download("accounts.xlsx", kind, content.getvalue())
