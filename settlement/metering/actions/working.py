"""Reading a queued file, for its preview or to import it. A request, a worker and the command all run this."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from django.db import transaction

from enrollment.core.files import Unavailable, local_path
from enrollment.customers.actions.locks import lock_readings
from enrollment.tariff.refusal import Refused
from settlement.metering import matching, memory, readers
from settlement.metering.actions.importing import foresee, store
from settlement.metering.charts import Profile
from settlement.metering.incoming import Incoming, marks_of
from settlement.metering.matching import SITE_METER
from settlement.metering.models import Upload
from settlement.metering.readers import MeterFile, Options, Question
from settlement.metering.reports import changes_report, file_report, storable

Status = Upload.Status
Progress = Callable[[float], None]
LEASE = timedelta(minutes=5)
MOST_ATTEMPTS = 3
READING_SHARE = 0.5  # Of the progress bar.


def work(upload_id: int, *, now: datetime, progress: Progress = lambda share: None) -> None:
    """Do the upload's next step, unless another has it in hand. After a crash, the lease lapses and it is redone."""
    if (upload := _claim(upload_id, now)) is None:
        return
    try:
        if upload.attempts > MOST_ATTEMPTS:
            raise Refused("Work on this file stopped unexpectedly, several times. Nothing was stored. Try it in parts.")
        _read_and_apply(upload, now, progress)
    except Question as question:
        asked = {"text": str(question), "option": question.option, "choices": question.choices}
        asked |= {"unknown_meter": question.unknown} if isinstance(question, matching.WhichMeter) else {}
        _finish(upload, Status.QUESTION, {"question": asked})
    except Unavailable:  # No fault of the file's, so the attempt is not counted and the sweep tries again.
        waiting = upload.report | {"waits_for_bucket": True}
        _still_wanted(upload).update(attempts=upload.attempts - 1, due_at=now, report=waiting)
        raise
    except Refused as refusal:
        _finish(upload, Status.REFUSED, {"refusal": str(refusal)})


@transaction.atomic
def _claim(upload_id: int, now: datetime) -> Upload | None:
    queued = Upload.objects.filter(pk=upload_id, due_at__isnull=False)
    upload = queued.select_for_update(no_key=True, skip_locked=True).first()
    if upload is None or (upload.attempts and upload.due_at and upload.due_at > now):
        return None
    upload.attempts, upload.due_at = upload.attempts + 1, now + LEASE * (upload.attempts + 1)
    upload.save(update_fields=["attempts", "due_at"])
    return upload


def _still_wanted(upload: Upload) -> Any:
    """The upload's row, unless it was discarded or another worker has finished this step."""
    return Upload.objects.filter(pk=upload.pk, version=upload.version, due_at__isnull=False)


def _finish(upload: Upload, status: str, report: dict[str, Any]) -> None:
    learned = {"answers": upload.answers, "asked": upload.asked, "recalled": upload.recalled, "layout": upload.layout}
    _still_wanted(upload).update(status=status, report=storable(report), due_at=None, **learned)


def _read(upload: Upload, progress: Progress) -> MeterFile:
    try:
        with local_path(upload.original.name) as path:
            return _read_path(upload, path, progress)
    except FileNotFoundError:
        raise Refused("The file is no longer in the uploads folder. Upload it again.") from None


def _read_path(upload: Upload, path: Path, progress: Progress) -> MeterFile:
    """The layout is known only once the file has been tried, so remembered answers need a further reading."""
    while True:
        try:
            file = readers.read(
                path,
                Options(**{key: value for key, value in upload.answers.items() if key != SITE_METER}),
                progress=progress,
            )
        except Question as question:
            if not memory.recall(upload, question.layout, question):
                raise
        else:
            if not memory.recall(upload, file.layout):
                return file
            del file


def _read_and_apply(upload: Upload, now: datetime, progress: Progress) -> None:
    file = _read(upload, lambda share: progress(share * READING_SHARE))
    if upload.site:
        chosen = upload.answers.get(SITE_METER, "")
        match = matching.to_site(file, upload.site, for_staff=upload.counts_for_money, site_meter=chosen)
    else:
        match = matching.by_number(file)
    report = storable(file_report(file, match.matched, match.left_out) | {"cautions": match.cautions})
    for meter in (*report["meters"], *report["left_out"]):
        meter |= {"home": match.homes[meter["meter"]]} if meter["meter"] in match.homes else {}
    if any(series.last_end > now + timedelta(hours=1) for series, _ in match.matched):
        report["cautions"].append("Some readings are dated in the future. Check the dates and the time zone.")

    def meters() -> Iterator[Incoming]:
        for done, (series, site) in enumerate(match.matched):
            progress(READING_SHARE + (1 - READING_SHARE) * done / len(match.matched))
            marks = marks_of(series.estimated, series.flagged)
            yield Incoming(site, series.load, series.minutes, series.other_minutes, marks, match.sources[done])

    if upload.status == Status.READING:
        profile = Profile()
        effect = foresee(upload, map(profile.watch, meters()))
        report |= changes_report(effect.changes, effect.repeats) | {"chart": profile.figure()}
        report["read_otherwise"] = _read_otherwise(upload, [site.pk for site in effect.changes])
        _finish(upload, Status.PREVIEW if effect.changes else Status.REPEAT, report)
    else:
        upload.report = report | {"chart": upload.report.get("chart")}
        with transaction.atomic():
            lock_readings()
            if _still_wanted(upload).select_for_update(no_key=True).values_list("pk").first():
                store(upload, meters(), now=now)
    progress(1)


def _read_otherwise(upload: Upload, site_ids: list[int]) -> list[int]:
    """Standing imports of this file that a change of answers or of site may be meant to put right."""
    same_file = Upload.objects.filter(sha256=upload.sha256, company=upload.company_id, status=Status.IMPORTED)
    if upload.site is None:
        same_file = same_file.filter(deliveries__site__in=site_ids)
    return list(same_file.values_list("pk", flat=True).distinct()) if site_ids else []
