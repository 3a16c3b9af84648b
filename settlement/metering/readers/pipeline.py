"""From a file to its series: unpack, read each document in its format, choose channels, check and total."""

from collections.abc import Callable
from pathlib import Path

from settlement.metering.readers import archives, channels, series
from settlement.metering.readers.formats import FORMATS
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.limits import MAX_BYTES, Allowance
from settlement.metering.readers.model import MeterFile, NotIntervalData, Options, Question, Unreadable
from settlement.metering.readers.readings import Readings, joined


def _read_documents(path: Path, job: Job) -> Readings:
    whole = archives.Document("", archives.read_bytes(path, MAX_BYTES))
    parts: list[Readings] = []
    passed_over: list[str] = []
    for document in archives.documents(whole, Allowance(MAX_BYTES)):
        try:
            parts += next(kind for kind in FORMATS if kind.recognises(document.data)).read(document, job)
        except Unreadable as refusal:
            if isinstance(refusal, Question) or not document.name:
                raise
            if not isinstance(refusal, NotIntervalData):
                raise Unreadable(f"{document.name}: {refusal}") from refusal
            passed_over.append(f"{document.name}: {refusal}")
        job.progress(document.share * 0.7)
    if not parts:
        raise NotIntervalData("No file in the zip holds interval readings.", *passed_over[:5])
    for reason in passed_over:
        job.warn(f"Passed over {reason}")
    return joined(parts)


def read_file(path: Path, options: Options, progress: Callable[[float], None]) -> MeterFile:
    done = 0.0

    def advance(fraction: float) -> None:
        nonlocal done
        done = max(done, fraction)
        progress(done)

    job = Job(options, advance)
    readings = _read_documents(path, job)
    meters = channels.choose(readings, job)
    advance(0.85)
    found = series.assemble(readings, meters, job)
    advance(1)
    understood = [(topic, listed(findings)) for topic, findings in job.understood.items()]
    return MeterFile(found, job.layout, understood, list(job.warnings))
