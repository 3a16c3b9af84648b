"""Formats that are not read, but are known well enough to say what to send instead."""

import re
from typing import NoReturn

from settlement.metering.readers.archives import Document
from settlement.metering.readers.job import Job
from settlement.metering.readers.model import NotIntervalData
from settlement.metering.readers.text import opening

KINDS = {
    "an EDI transaction (ANSI X12, such as an 867 usage report)": r"\A(ISA\W\d\d\W|GS\WPT\W|ST\W867\W)",
    "an EDIFACT message": r"\A(UNA:\+|UNB\+)",
    "in the Lodestar (LSE) format": r'(?m)^"?0{7}1"?,.*\d{14}.*\s+"?0{7}2"?,.*\s+"?0{7}3\b',
}


def _kind(data: bytes) -> str | None:
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, opening(data))), None)


def recognises(data: bytes) -> bool:
    return _kind(data) is not None


def read(document: Document, job: Job) -> NoReturn:
    raise NotIntervalData(
        f"The file is {_kind(document.data)}, which the portal does not read. From the same system, export the "
        "interval readings as CSV, Excel, CMEP or Green Button XML instead."
    )
