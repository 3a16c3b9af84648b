"""The file formats. To add one, write a module like these and put it in FORMATS, before `delimited`."""

from collections.abc import Iterable
from typing import Protocol

from settlement.metering.readers.archives import Document
from settlement.metering.readers.formats import cmep, delimited, green_button, unread, workbook
from settlement.metering.readers.job import Job
from settlement.metering.readers.readings import Readings


class Format(Protocol):
    def recognises(self, data: bytes) -> bool: ...

    def read(self, document: Document, job: Job) -> Iterable[Readings]: ...


FORMATS: tuple[Format, ...] = (workbook, green_button, cmep, unread, delimited)
