"""From a file to its series: unpack, read each document in its format, judge quality, choose channels, total."""

import logging
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from polars.exceptions import PanicException, PolarsError

from settlement.metering.readers import archives, channels, quality, series
from settlement.metering.readers.archives import Document
from settlement.metering.readers.formats import FORMATS
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.limits import MAX_BYTES, Allowance
from settlement.metering.readers.model import MeterFile, NotIntervalData, Options, Question, Unreadable
from settlement.metering.readers.readings import Readings, joined
from settlement.metering.readers.slices import read_in_slices

logger = logging.getLogger(__name__)


def _read_documents(whole: Document, job: Job) -> Readings:
    parts: list[Readings] = []
    passed_over: list[str] = []
    undated: list[Document] = []
    for document in chain(archives.documents(whole, Allowance(MAX_BYTES)), undated):
        try:
            parts += next(kind for kind in FORMATS if kind.recognises(document.data)).read(document, job)
        except Question as question:
            if question.option != "date_order" or not document.name or document in undated:
                raise
            # It is read again after the other files, whose dates may settle the order.
            undated.append(document)
        except Unreadable as refusal:
            if not document.name:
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


def _read(document: Document, job: Job) -> MeterFile:
    try:
        readings = _read_documents(document, job)
        quality.judge(readings, job)
        meters = channels.choose(readings, job)
        job.progress(0.85)
        found = series.assemble(readings, meters, job)
    except (PolarsError, PanicException, ArithmeticError, LookupError, ValueError) as error:
        logger.exception("A meter file has a shape that the readers do not expect")
        raise Unreadable("The file is damaged, or laid out in a way that cannot be made sense of.") from error
    understood = [(topic, listed(findings)) for topic, findings in job.understood.items()]
    return MeterFile(found, job.layout, understood, list(job.warnings))


def read_file(path: Path, options: Options, progress: Callable[[float], None]) -> MeterFile:
    done = 0.0

    def advance(fraction: float) -> None:
        nonlocal done
        done = max(done, fraction)
        progress(done)

    job = Job(options, advance)
    file = read_in_slices(path, lambda part: _read(part, Job(options, lambda fraction: None)), advance)
    file = file or _read(Document("", archives.read_bytes(path, MAX_BYTES)), job)
    advance(1)
    return file
