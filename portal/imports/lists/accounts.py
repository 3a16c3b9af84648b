from collections.abc import Iterator
from functools import partial

from django import forms

from enrollment.agreements.models import Agreement
from enrollment.customers.account_file import COLUMNS
from enrollment.customers.actions.importing import load_accounts
from enrollment.customers.forms.dating import DatingForm, meaning_field
from enrollment.customers.models import RateChange, Site
from portal.imports.kinds import Kind
from portal.imports.models import ListImport


class Questions(DatingForm):
    field_order = ["update", "meaning"]
    meaning = meaning_field("If the file changes a schedule or service level: is it new, or was it always wrong?")
    update = forms.BooleanField(
        label="Update sites that are already in the portal",
        required=False,
        help_text="They are matched by account number. An empty cell leaves a detail as it is.",
    )


def _undo_obstacles(imported: ListImport) -> Iterator[str]:
    before = {pk: values for _, pk, values, _ in imported.edits}
    rated = {*imported.priced_sites, *(pk for pk, values in before.items() if "state" in values)}
    if RateChange.objects.filter(site__in=imported.priced_sites, pk__gt=max(imported.ids(RateChange), default=0)):
        yield "A schedule or service level that it changed has been changed again since."
    applied = Agreement.objects.filter(site__in=rated)
    if applied.filter(signed_at__gte=imported.at).exists() or applied.filter(decided_at__gte=imported.at).exists():
        yield "A site has since enrolled on the details that it changed."
    meters = {pk: values["meter_number"] for pk, values in before.items() if values.get("meter_number")}
    others = Site.objects.current().exclude(pk__in=[*meters, *imported.ids(Site)])
    if taken := others.filter(meter_number__in=meters.values()).first():
        yield f"{taken} now has the meter number {taken.meter_number}, which it would put back at another site."


KIND = Kind(
    slug="accounts",
    title="Accounts and sites",
    things="sites",
    lead="One row for each site.",
    columns=COLUMNS,
    load=partial(load_accounts, must_say=True),
    questions=Questions,
    moves_money=lambda answers: answers["update"],
    undo_obstacles=_undo_obstacles,
)
