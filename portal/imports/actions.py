"""A list's way in: its columns, its preview, and importing exactly what the preview showed."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from hashlib import sha256
from typing import Any

from django.db import transaction

from enrollment.core import progress
from enrollment.core.imports.columns import Place, match
from enrollment.core.imports.outcome import Outcome
from enrollment.core.imports.sheet import FaultyFile, Table, heading_row, read_sheet
from enrollment.core.letters import unsent
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from portal.imports.kinds import Kind
from portal.imports.lists import KINDS
from portal.imports.models import ListImport
from settlement.corrections.effects import Proposal, Stale, run
from settlement.ledger.models import ClosedMonth

Status = ListImport.Status
DRAFTS_KEPT = timedelta(days=7)
FAULTS_KEPT = 5000
CHANGED = "The portal has changed since this preview, so nothing was imported. Check it again."


def _draft(kind: Kind, name: str, table: Table, answers: Mapping[str, str], by: User, now: datetime) -> ListImport:
    layout = sha256(repr(heading_row(table, kind.columns)[1]).encode()).hexdigest()
    name = "".join(filter(str.isprintable, name))[-200:]
    return ListImport(kind=kind.slug, name=name, table=table, layout=layout, answers=dict(answers), by=by, at=now)


def extent(kind: Kind, table: Table, answers: Mapping[str, str]) -> int:
    """About how many sites loading it takes in: one for each row, and all of them if it can move money."""
    questions = kind.questions(answers)
    moves_money = questions.is_valid() and kind.moves_money(questions.cleaned_data)
    return len(table) + (Site.objects.count() if moves_money else 0)


def _load(draft: ListImport, *, by: User, now: datetime) -> None:
    """Writes the rows, and describes them on the draft, unsaved. The caller's transaction decides if they are kept."""
    kind = KINDS[draft.kind]
    questions = kind.questions(draft.answers)
    if not questions.is_valid():
        raise Refused("Upload the file again, and answer the questions beside it.")
    progress.step("Reading the rows")
    sheet = read_sheet(draft.table, kind.columns, things=kind.things, places=draft.places)
    answers, months = questions.cleaned_data, []
    with unsent():
        if kind.moves_money(answers):
            sites = list(Site.objects.values_list("pk", flat=True))
            effect = run(
                Proposal(f"{kind.title} were imported", partial(kind.load, sheet), answers, sites), by=by, now=now
            )
            outcome: Outcome = effect.result
            months = [[str(each.month), each.closed, each.sites, str(each.change)] for each in effect.months]
        else:
            outcome = kind.load(sheet, **answers, by=by, now=now)
    changes = sorted(outcome.changes)
    draft.summary, draft.fingerprint = outcome.summary, sha256(repr((changes, months)).encode()).hexdigest()
    draft.report = {
        "changes": changes,
        "changed": outcome.changed,
        "unchanged": outcome.unchanged,
        "months": months,
        "notes": sheet.notes[:50],
        "unread": [heading[:40] for heading in sheet.unread_columns],
    }
    draft.made, draft.edits = list(outcome.made.items()), outcome.edits
    draft.priced_sites = sorted(outcome.priced_sites)


def fault_report(refusal: Refused) -> dict[str, Any]:
    if not isinstance(refusal, FaultyFile):
        return {"refusal": str(refusal)}
    faults = [[each.row, each.column, each.message] for each in refusal.faults[:FAULTS_KEPT]]
    return {"faults": faults, "fault_count": len(refusal.faults)}


def preview(draft: ListImport, *, by: User, now: datetime) -> ListImport:
    """Load it, roll that back, and keep what it did or why it could not."""
    try:
        with transaction.atomic():
            _load(draft, by=by, now=now)
            transaction.set_rollback(True)
        draft.status = Status.PREVIEW
    except Refused as refusal:
        draft.status, draft.report, draft.summary = Status.FAULTY, fault_report(refusal), ""
    kept = {name: getattr(draft, name) for name in ("status", "places", "report", "summary", "fingerprint")}
    ListImport.objects.filter(pk=draft.pk, status__in=ListImport.DRAFTS).update(**kept)
    return draft


def start(kind: Kind, name: str, table: Table, answers: Mapping[str, str], *, by: User, now: datetime) -> ListImport:
    """Columns that staff chose for the last file with these headings hold for this one."""
    draft = _draft(kind, name, table, answers, by, now)
    alike = ListImport.objects.filter(kind=draft.kind, layout=draft.layout, places__isnull=False)
    draft.places = alike.values_list("places", flat=True).first()
    drafts = ListImport.objects.filter(status__in=ListImport.DRAFTS)
    (drafts.filter(at__lt=now - DRAFTS_KEPT) | drafts.filter(kind=draft.kind, name=draft.name, by=by)).delete()
    draft.save()
    if draft.places is None and match(kind.columns, heading_row(table, kind.columns)[1]).unsure:
        return draft
    return preview(draft, by=by, now=now)


def choose_columns(draft: ListImport, places: Mapping[str, Place], *, by: User, now: datetime) -> ListImport:
    draft.places = dict(places)
    return preview(draft, by=by, now=now)


def _keep(draft: ListImport, by: User, now: datetime) -> ListImport:
    draft.status, draft.table, draft.by, draft.at = Status.IMPORTED, [], by, now
    draft.last_closed = ClosedMonth.objects.values_list("month", flat=True).first()
    draft.save()
    return draft


@transaction.atomic
def confirm(draft: ListImport, *, fingerprint: str, by: User, now: datetime) -> ListImport:
    """Import exactly the preview that had this fingerprint. A second click changes nothing."""
    locked = ListImport.objects.select_for_update().filter(pk=draft.pk).first()
    if locked is None or locked.status not in (Status.PREVIEW, Status.IMPORTED):
        raise Stale(CHANGED)
    if locked.status == Status.IMPORTED:
        return locked
    _load(locked, by=by, now=now)
    if locked.fingerprint != fingerprint:
        raise Stale(CHANGED)
    return _keep(locked, by, now)


@transaction.atomic
def import_at_once(
    kind: Kind, name: str, table: Table, answers: Mapping[str, str], *, by: User, now: datetime
) -> ListImport:
    """For a program, which is shown no preview and asked no question. It can be undone like any other."""
    draft = _draft(kind, name, table, answers, by, now)
    _load(draft, by=by, now=now)
    return _keep(draft, by, now)
