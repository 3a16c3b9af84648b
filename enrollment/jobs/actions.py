"""A job's life: queued once, answered once however often it is tried, and forgotten after a day."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from datetime import datetime
from hashlib import sha256
from typing import Any

from django.core.cache import cache
from django.core.exceptions import PermissionDenied
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import UploadedFile
from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.models import F
from django.http import Http404
from django.utils.datastructures import MultiValueDict

from enrollment.core import clock, progress
from enrollment.core.files import Unavailable
from enrollment.core.locks import take_in_turn
from enrollment.core.progress import Step
from enrollment.core.right_of_way import give_way
from enrollment.customers.models import User
from enrollment.jobs.models import KEPT, Job
from enrollment.jobs.replaying import Replayed, access_of
from enrollment.tariff.refusal import Refused

logger = logging.getLogger(__name__)
Status = Job.Status
MOST_UNFINISHED = 5  # For one user.
MOST_ATTEMPTS = 8
TELL_SECONDS = 0.25
HEADERS_KEPT = ("Content-Type", "Content-Disposition", "Location")
INTERRUPTED = "It was interrupted several times."
NOT_REACHED = "It was not started within a day."
GONE = "What it was about is no longer there."
FAULT = "Something went wrong on our side."


@transaction.atomic
def queue(
    title: str,
    method: str,
    address: str,
    *,
    form: str = "",
    files: MultiValueDict[str, UploadedFile] | None = None,
    back: str,
    by: User,
    now: datetime,
) -> Job:
    """The same request, sent again before it is answered, gives the first one's job."""
    uploads = [(field, file) for field, each in (files.lists() if files else ()) for file in each]
    key = sha256(repr((method, address, form, [(field, file.name) for field, file in uploads])).encode())
    for chunk in (chunk for _, file in uploads for chunk in file.chunks()):
        key.update(chunk)
    take_in_turn(f"jobs of {by.pk}")
    theirs = Job.objects.filter(by=by).unfinished()
    if earlier := theirs.filter(key=key.hexdigest()).first():
        return earlier
    if theirs.count() >= MOST_UNFINISHED:
        raise Refused(f"You have {MOST_UNFINISHED} jobs in progress. Wait for one of them, or stop it.")
    job = Job.objects.create(
        title=title[:200],
        method=method,
        address=address,
        form=form,
        uploads=[(field, file.name, file.content_type) for field, file in uploads],
        key=key.hexdigest(),
        back=back,
        by=by,
        at=now,
    )
    for number, (_, file) in enumerate(uploads):
        default_storage.save(job.upload_file(number), file)
    return job


def _finish(job: Job, status: str, **outcome: Any) -> bool:
    """False if it has ended already, or a later attempt has begun."""
    this_attempt = Job.objects.unfinished().filter(pk=job.pk, attempts=job.attempts)
    return bool(this_attempt.update(status=status, finished_at=clock.now(), form="", **outcome))


def stop(job: Job, *, now: datetime) -> bool:
    """False if it is too late. Work that is under way is rolled back."""
    ending = {"status": Status.STOPPED, "finished_at": now, "form": "", "seen": True}
    return bool(Job.objects.unfinished().filter(pk=job.pk).update(**ending))


def step_of(job: Job) -> Step | None:
    told = cache.get(f"job:{job.token}:{job.attempts}")
    return told and Step(*told)


class _Unwanted(Exception):
    pass


def _teller(job: Job) -> Callable[[Step], None]:
    """Progress goes through the cache, because the job's own transaction would hide it until the end."""
    told, told_at = "", 0.0

    def tell(step: Step) -> None:
        nonlocal told, told_at
        if step.text != told or time.monotonic() - told_at > TELL_SECONDS:
            cache.set(f"job:{job.token}:{job.attempts}", tuple(step), 3600)
            told, told_at = step.text, time.monotonic()
            if not (connection.needs_rollback or Job.objects.unfinished().filter(pk=job.pk).exists()):
                raise _Unwanted

    return tell


def _answer(job: Job) -> None:
    """What a POST changes is committed with the job's end, so it is done once or not at all. A GET can be repeated."""
    request, changes = Replayed(job), job.method == "POST"
    with transaction.atomic() if changes else nullcontext(), progress.reported_to(_teller(job)):
        if changes:
            give_way()
        reply = request.answer()
        if "Location" not in reply:
            default_storage.save(job.reply_file(), ContentFile(reply.getvalue()))
        headers = {name: reply[name] for name in HEADERS_KEPT if name in reply}
        said, access = request.unshown_messages(), access_of(request.user)  # type: ignore[arg-type]
        if not _finish(job, Status.DONE, headers=headers, messages=said, access=access):
            raise _Unwanted


def attempt(job: Job) -> None:
    """It is counted first, so a job that kills its worker does not do so for ever."""
    if job.attempts >= MOST_ATTEMPTS:
        _finish(job, Status.FAILED, failure=INTERRUPTED)
        return
    if not Job.objects.unfinished().filter(pk=job.pk, attempts=job.attempts).update(attempts=F("attempts") + 1):
        return
    job.attempts += 1
    try:
        _answer(job)
    except _Unwanted:
        with suppress(Unavailable):  # It goes when the job is forgotten.
            default_storage.delete(job.reply_file())
    except (OperationalError, InterfaceError):
        logger.warning("Job %s gave way to a call, or lost the database. It will start again.", job.pk)
        connection.close_if_unusable_or_obsolete()
    except (Refused, PermissionDenied) as refusal:
        _finish(job, Status.FAILED, failure=str(refusal))
    except Http404:
        _finish(job, Status.FAILED, failure=GONE)
    except Exception:
        logger.exception("Job %s failed.", job.pk)
        _finish(job, Status.FAILED, failure=FAULT)


def forget(jobs: Iterable[Job]) -> None:
    """Files go first, so that none outlives the row that names it."""
    for job in jobs:
        replies = map(job.reply_file, range(1, job.attempts + 1))
        for name in (*map(job.upload_file, range(len(job.uploads))), *replies):
            default_storage.delete(name)
        job.delete()


def expire(*, now: datetime) -> None:
    """What was confirmed days ago, and never begun, must not surprise anyone when a worker comes back."""
    overdue = Job.objects.unfinished().filter(at__lt=now - KEPT)
    overdue.update(status=Status.FAILED, failure=NOT_REACHED, finished_at=now, form="")
    with suppress(Unavailable):  # Most jobs need no file, and must not wait for the bucket.
        forget(Job.objects.filter(finished_at__lt=now - KEPT))
