"""A file's steps: received, answered, confirmed or discarded. The reading itself is done in `working`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from datetime import datetime, timedelta
from hashlib import sha256
from pathlib import PurePath
from typing import Any
from uuid import uuid4

from django.core.files import File
from django.db import transaction
from django.db.models import Sum

from enrollment.core.files import Unavailable
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from settlement.metering import memory
from settlement.metering.actions.importing import lock_upload, printable, require_may_change
from settlement.metering.matching import SITE_METER
from settlement.metering.models import Upload
from settlement.metering.readers import Options
from settlement.metering.readers.limits import MAX_BYTES, MEGABYTE

Status = Upload.Status
OPTIONS = [each.name for each in fields(Options)]
STAFF_MEGABYTES, CUSTOMER_MEGABYTES = MAX_BYTES // MEGABYTE, 25
COMPANY_MEGABYTES = 250  # Of a company's own files, all told.
HEAD_START = timedelta(seconds=30)  # For whoever asked for the work to begin it, before the sweep does.
KEPT_PENDING = timedelta(days=14)


def fingerprint(file: "File[Any]") -> str:
    digest = sha256()
    for chunk in file.chunks(2**20):
        digest.update(chunk)
    return digest.hexdigest()


def receive(
    file: "File[Any]",
    *,
    site: Site | None = None,
    answers: Mapping[str, str] | None = None,
    preview: bool = True,
    by: User | None,
    now: datetime,
) -> Upload:
    """Keep the file and queue it to be read. Without a preview it is imported as soon as it can be read."""
    company_id = None
    if by and not by.is_staff:
        if site is None:
            raise Refused("Choose the site that these readings are for.", field="site")
        company_id = site.company_id
    require_may_change(by, company_id, site.pk if site else None)
    most = CUSTOMER_MEGABYTES if company_id else STAFF_MEGABYTES
    if file.size > most * MEGABYTE:
        raise Refused(f"The file is larger than {most} MB. Split it into shorter periods.", field="file")
    if company_id:
        kept = Upload.objects.filter(company=company_id).exclude(original="").aggregate(size=Sum("size"))["size"]
        if (kept or 0) + file.size > COMPANY_MEGABYTES * MEGABYTE:
            raise Refused(f"Your uploads would pass {COMPANY_MEGABYTES} MB. Undo or discard some of them first.")
    name = PurePath(printable(file.name or ""))
    upload = Upload(name=name.name, sha256=fingerprint(file), size=file.size, company_id=company_id, site=site, by=by)
    upload.at, upload.answers, upload.imported_by = now, _known(answers or {}), None if preview else by
    suffix = name.suffix.lower() if name.suffix[1:].isalnum() and name.suffix.isascii() else ""
    upload.original.save(f"meter/{now:%Y-%m}/{uuid4().hex}{suffix[:8]}", file, save=False)
    _queue(upload, Status.READING if preview else Status.IMPORTING, now)
    return upload


def _known(answers: Mapping[str, str]) -> dict[str, str]:
    return {option: value for option, value in answers.items() if option in (*OPTIONS, SITE_METER) and value}


def _queue(upload: Upload, status: str, now: datetime) -> None:
    upload.status, upload.version, upload.attempts, upload.due_at = status, upload.version + 1, 0, now + HEAD_START
    upload.save()


def _lock_pending(upload: Upload, version: int, by: User) -> Upload:
    require_may_change(by, upload.company_id, upload.site_id)
    upload = lock_upload(upload)
    if not upload.pending or upload.version != version:
        raise Refused("This upload has moved on since that page was shown. Here is where it stands.")
    return upload


@transaction.atomic
def answer(
    upload: Upload, answers: Mapping[str, str], *, site: Site | None, version: int, by: User, now: datetime
) -> Upload:
    """Read the file again with these answers in place of the old ones."""
    upload = _lock_pending(upload, version, by)
    if not upload.counts_for_money and (site is None or site.company_id != upload.company_id or not by.manages(site)):
        raise Refused("Choose one of your company's sites.", field="site")
    upload.recalled = [option for option in upload.recalled if answers.get(option) == upload.answers.get(option)]
    upload.answers, upload.site = _known(answers), site
    _queue(upload, Status.READING, now)
    return upload


@transaction.atomic
def confirm(upload: Upload, *, version: int, by: User, now: datetime) -> Upload:
    """Import what the preview showed, and remember the answers for the next file laid out like it."""
    upload = _lock_pending(upload, version, by)
    if upload.status != Status.PREVIEW:
        raise Refused("This file is not ready to import.")
    memory.remember(upload)
    upload.imported_by = by
    _queue(upload, Status.IMPORTING, now)
    return upload


@transaction.atomic
def discard(upload: Upload, *, by: User | None) -> None:
    require_may_change(by, upload.company_id, upload.site_id)
    upload = lock_upload(upload)
    if not (upload.pending or upload.status == Status.READING):
        raise Refused("This file has been imported, so it is kept. The import can be undone.")
    original = upload.original
    upload.delete()
    if original:
        original.storage.exists(original.name)  # Refused while the bucket is down, so that no file is left behind.
        transaction.on_commit(lambda: original.delete(save=False), robust=True)


def discard_abandoned(*, now: datetime) -> None:
    abandoned = Upload.objects.filter(imported_at=None, due_at=None, at__lt=now - KEPT_PENDING)
    for upload in abandoned.defer("report"):
        with suppress(Refused):  # Someone has just taken it up again.
            discard(upload, by=None)
    with suppress(Unavailable):
        for upload in Upload.objects.filter(status=Status.UNDONE, company__isnull=False).exclude(original=""):
            upload.original.delete()


def discard_earlier_tries(upload: Upload) -> None:
    """A feed's file that fails every night waits for staff once, and not at all after it has gone in."""
    unattended = Upload.objects.filter(sha256=upload.sha256, by=None, status__in=[Status.QUESTION, Status.REFUSED])
    for earlier in unattended.filter(pk__lt=upload.pk).defer("report"):
        with suppress(Refused):
            discard(earlier, by=None)


def dealt_with(file: "File[Any]") -> Upload | None:
    """The import after which a feed need not look at this file again: one that took all of it, or was undone."""
    same = Upload.objects.filter(sha256=fingerprint(file), company=None, imported_at__isnull=False)
    latest = same.order_by("-imported_at", "-pk").first()
    return (
        latest
        if latest and (latest.undone_at or not (latest.report["left_out"] or "meter" in latest.answers))
        else None
    )
