"""Read a large feed a few meters at a time, so that memory does not grow with the file.

This suits only a plain file: one header line, then each meter's rows together, with the meter first. At any sign
that the slices might not add up to what the whole says, they are thrown away and the file is read whole.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from settlement.metering.readers.archives import Document
from settlement.metering.readers.limits import MAX_BYTES, MAX_LINE_BYTES, MEGABYTE
from settlement.metering.readers.model import MeterFile, Series, Unreadable
from settlement.metering.readers.table.cells import Kind, clean, kind_of

SLICE_BYTES = 10 * MEGABYTE
FIRST_CELL = re.compile(rb"""[-\w"'. ]{1,60}[,;\t|]""")


def _first_cell(line: bytes) -> bytes:
    return found[0] if (found := FIRST_CELL.match(line)) else b""


def _is_grouped_by_meter(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        _, first, second = (_first_cell(file.readline(MAX_LINE_BYTES)) for _ in range(3))
        file.seek(size // 2)
        _, middle = (_first_cell(file.readline(MAX_LINE_BYTES)) for _ in range(2))
    return first == second != middle and kind_of(clean(first[:-1].decode())) in (Kind.TEXT, Kind.NUMBER)


def _slices(path: Path, size: int) -> Iterator[Document]:
    with path.open("rb") as file:
        header, skipped = file.readline(MAX_LINE_BYTES), 0
        while block := file.read(SLICE_BYTES):
            parts = [header, block, file.readline(MAX_LINE_BYTES), file.readline(MAX_LINE_BYTES)]
            meter = _first_cell(parts[-1])
            while meter and (line := file.readline(MAX_LINE_BYTES)):
                if not line.startswith(meter):
                    file.seek(-len(line), 1)
                    break
                parts.append(line)
            data = b"".join(parts)
            del parts, block
            yield Document("", data, file.tell() / size, skipped)
            skipped += data.count(b"\n") - 1


def read_in_slices(
    path: Path, read: Callable[[Document], MeterFile], progress: Callable[[float], None]
) -> MeterFile | None:
    found: dict[str, Series] = {}
    first = None
    try:
        size = path.stat().st_size
        if not 1.5 * SLICE_BYTES < size <= MAX_BYTES or not _is_grouped_by_meter(path, size):
            return None
        for document in _slices(path, size):
            part = read(document)
            first = first or part
            alike = (part.layout, part.understood) == (first.layout, first.understood)
            if part.warnings or not alike or any(series.meter in found for series in part.series):
                return None
            found |= {series.meter: series for series in part.series}
            progress(document.share)
    except (Unreadable, OSError, ValueError):
        return None
    return first and MeterFile(list(found.values()), first.layout, first.understood, [])
