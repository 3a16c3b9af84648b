"""Background work on uploads, and the progress that their pages show."""

import logging
import time
from zipfile import is_zipfile

from celery import shared_task
from django.core.cache import cache

from enrollment.core import clock
from enrollment.core.background import sweep, wake
from enrollment.core.files import Unavailable, local_path
from settlement.metering.actions import importing, uploading, working
from settlement.metering.models import Upload
from settlement.metering.readers.archives import unpacks_past

logger = logging.getLogger(__name__)
LARGE_BYTES = 5_000_000
ZIP_RATIO = 20  # Meter data shrinks about this much, in a zip or in an .xlsx, which is one.
LARGEST_UNPACKED = 25_000_000  # For a file that shrinks far more.


def begin(upload: Upload) -> None:
    """A small file is done at once; a large one goes to the worker."""
    if _is_large(upload):
        wake(work_on_upload, upload.pk)
    else:
        work_on_upload(upload.pk)


def _is_large(upload: Upload) -> bool:
    if upload.size > LARGE_BYTES:
        return True
    try:
        with local_path(upload.original.name) as path:
            if upload.size * ZIP_RATIO > LARGE_BYTES and is_zipfile(path):
                return True
            return unpacks_past(path.read_bytes(), LARGEST_UNPACKED)
    except (FileNotFoundError, Unavailable):
        return False  # The work itself will say so.


@shared_task
def work_on_upload(upload_id: int) -> None:
    told_at = 0.0

    # Progress goes through the cache, because the import's own transaction would hide it until the end.
    def tell(share: float) -> None:
        nonlocal told_at
        if time.monotonic() - told_at > 0.25:
            cache.set(f"upload:{upload_id}", int(share * 100), working.LEASE.seconds)
            told_at = time.monotonic()

    try:
        working.work(upload_id, now=clock.now(), progress=tell)
    except Unavailable:
        logger.warning("Upload %s waits for the bucket.", upload_id)
    except Exception:
        logger.exception("Work on upload %s stopped; the sweep will try it again.", upload_id)
    if told_at:
        cache.delete(f"upload:{upload_id}")


def percent_done(upload: Upload) -> int:
    return cache.get(f"upload:{upload.pk}", 0)


@sweep(seconds=30)
def resume_uploads() -> None:
    """Take up work whose wake-up was lost, or whose worker died."""
    for upload_id in Upload.objects.filter(due_at__lte=clock.now()).order_by("pk").values_list("pk", flat=True):
        work_on_upload(upload_id)


@sweep(seconds=30)
def follow_holiday_corrections() -> None:
    importing.follow_holiday_corrections()


@sweep(seconds=3600)
def discard_abandoned_uploads() -> None:
    uploading.discard_abandoned(now=clock.now())
