"""Taking an import back, while nothing depends on it."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from django.apps import apps
from django.db import connection, transaction
from django.db.models import ForeignObjectRel, Model, QuerySet

from enrollment.core import progress
from enrollment.core.imports.outcome import Edit
from enrollment.customers.actions.locks import lock_readings, lock_register, lock_sites
from enrollment.customers.audit import entry, record
from enrollment.customers.models import AuditEntry, Company, Site, User
from enrollment.tariff.refusal import Refused, require, written
from portal.imports.lists import KINDS
from portal.imports.models import ListImport
from settlement.events.settling import settle_sites
from settlement.ledger.guards import lock_ledger
from settlement.ledger.models import Line

AT_ONCE = 5000
# These only follow from other rows. An audit entry outlives what it names.
DERIVED = {"customers.AuditEntry", "ledger.ToldResult", "ledger.Prompt"}
WORDS = {
    "ContactSite": "contacts",
    "Delivery": "meter readings",
    "HeldInvitation": "invitations",
    "Layer": "meter readings",
    "Line": "closed statements",
    "MeasuredSummer": "meter readings",
    "Membership": "people's access",
    "MeterDay": "meter readings",
    "Participation": "events",
    "ChangedItem": "corrections",
}


def _batches(model: type[Model], ids: Sequence[int], field: str = "pk") -> Iterator[QuerySet[Any]]:
    for first in range(0, len(ids), AT_ONCE):
        yield model._base_manager.filter(**{f"{field}__in": ids[first : first + AT_ONCE]}).order_by()


def _dependents(imported: ListImport) -> Iterator[str]:
    """In words, each kind of row that refers to one that the import added."""
    for label, ids in imported.made:
        for link in apps.get_model(label)._meta.get_fields(include_hidden=True):
            if not isinstance(link, ForeignObjectRel) or link.many_to_many:
                continue
            other: Any = link.related_model
            if other._meta.label not in DERIVED:
                own = set(imported.ids(other))
                found = (
                    rows.values_list("pk", flat=True)[: len(own) + 1] for rows in _batches(other, ids, link.field.name)
                )
                if any(set(pks) - own for pks in found):
                    named = (other._meta.auto_created or other)._meta
                    yield WORDS.get(named.object_name, str(named.verbose_name_plural))


def _edited(imported: ListImport) -> Iterator[tuple[Edit, Model | None]]:
    edits = [Edit(*each) for each in imported.edits]
    rows = {
        label: apps.get_model(label)._base_manager.in_bulk([edit.pk for edit in edits if edit.model == label])
        for label in {edit.model for edit in edits}
    }
    return ((edit, rows[edit.model].get(edit.pk)) for edit in edits)


def undo_obstacles(imported: ListImport) -> Iterator[str]:
    if dependents := sorted(set(_dependents(imported))):
        yield f"These depend on what it added: {', '.join(dependents)}."
    since = {"closed_month__gt": imported.last_closed or date.min}
    if any(lines.filter(**since).exists() for lines in _batches(Line, imported.priced_sites, "site")):
        yield "A month has been closed with its figures in it."
    for edit, row in _edited(imported):
        if row and any(getattr(row, name) != value for name, value in edit.after.items()):
            yield f"{row} has been changed again since."
            break
    yield from KINDS[imported.kind].undo_obstacles(imported)


@transaction.atomic
def undo(imported: ListImport, *, reason: str, by: User, now: datetime) -> None:
    """Delete what it added, and put back what it changed. The audit log keeps its entries."""
    reason, imported = written(reason), ListImport.objects.select_for_update().get(pk=imported.pk)
    if imported.status != ListImport.Status.IMPORTED:
        raise Refused("This file is not imported, or has been undone already.")
    lock_ledger(connection)
    lock_readings()
    lock_register()
    lock_sites()
    progress.step("Checking that nothing depends on it")
    require(undo_obstacles(imported))
    kind = KINDS[imported.kind]
    for model, field in ((Site, "site"), (Company, "company")):
        for entries in _batches(AuditEntry, imported.ids(model), field):
            entries.update(site=None, company=None)
    for label, ids in progress.counting(reversed(imported.made), "Taking away what it added"):
        for rows in _batches(apps.get_model(label), ids):
            rows.delete()
    for edit, row in _edited(imported):
        if row:
            type(row)._base_manager.filter(pk=row.pk).update(**edit.before)
    kind.after_undo()
    what = f"An import of {kind.title.lower()} was undone"
    settle_sites(imported.priced_sites, cause=what, now=now)
    touched = {*imported.priced_sites, *(pk for label, pk, *_ in imported.edits if label == Site._meta.label)}
    sites = Site.objects.in_bulk(touched).values()
    AuditEntry.objects.bulk_create((entry(what, site=site, by=by, now=now, reason=reason) for site in sites), 1000)
    record(what, by=by, now=now, before={imported.name: imported.summary}, reason=reason)
    imported.status, imported.undone_by, imported.undone_at = ListImport.Status.UNDONE, by, now
    imported.save()
