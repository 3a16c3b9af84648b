"""Read a large feed a few meters at a time, so that memory does not grow with the file.

This suits only a plain file: one header line, then each meter's rows together, with the meter first. At any sign
that the slices might not add up to what the whole says, they are thrown away and the file is read whole.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

from settlement.metering.readers.archives import Document
from settlement.metering.readers.limits import MAX_BYTES, MAX_LINE_BYTES, MEGABYTE
from settlement.metering.readers.model import MeterFile, Series, Unreadable
from settlement.metering.readers.table.cells import Kind, clean, kind_of

SLICE_BYTES = 10 * MEGABYTE
SLICES_AT_ONCE = 2
FIRST_CELL = re.compile(rb"""[-\w"'. ]{1,60}[,;\t|]""")


def _first_cell(line: bytes) -> bytes:
    return found[0] if (found := FIRST_CELL.match(line)) else b""


def _is_grouped_by_meter(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        _, first, second = (_first_cell(file.readline(MAX_LINE_BYTES)) for _ in range(3))
        file.seek(size // 2)
        _, middle = (_first_cell(file.readline(MAX_LINE_BYTES)) for _ in range(2))
    return first == second != middle and kind_of(clean(first[:-1].decode())) in (Kind.TEXT, Kind.NUMBER)


def _rest_of_meter(file: BinaryIO) -> Iterator[bytes]:
    """Read on to the next line that is another meter's."""
    yield file.readline(MAX_LINE_BYTES)
    yield (line := file.readline(MAX_LINE_BYTES))
    other_meter = re.compile(b"\n(?!%b)" % re.escape(_first_cell(line)))
    while _first_cell(line) and (block := file.read(SLICE_BYTES // 20) + file.readline(MAX_LINE_BYTES)):
        if found := other_meter.search(b"\n" + block.removesuffix(b"\n")):
            file.seek(found.start() - len(block), 1)
            yield block[: found.start()]
            return
        yield block


def _slices(path: Path, size: int) -> Iterator[Document]:
    with path.open("rb") as file:
        header, skipped = file.readline(MAX_LINE_BYTES), 0
        while file.peek(1):
            data = b"".join([header, file.read(SLICE_BYTES), *_rest_of_meter(file)])
            yield Document("", data, file.tell() / size, skipped)
            skipped += data.count(b"\n") - 1


def _read_each(slices: Iterator[Document], read: Callable[[Document], MeterFile]) -> Iterator[tuple[float, MeterFile]]:
    """In order, each with the share of the file done. Polars lets go of Python's lock, so threads use a second core."""
    started = deque[tuple[float, Future[MeterFile]]]()
    with ThreadPoolExecutor(SLICES_AT_ONCE) as pool:
        for document in slices:
            started.append((document.share, pool.submit(read, document)))
            if len(started) == SLICES_AT_ONCE:
                share, oldest = started.popleft()
                yield share, oldest.result()
        yield from ((share, last.result()) for share, last in started)


def read_in_slices(
    path: Path, read: Callable[[Document], MeterFile], progress: Callable[[float], None]
) -> MeterFile | None:
    found: dict[str, Series] = {}
    first = None
    try:
        size = path.stat().st_size
        if not 1.5 * SLICE_BYTES < size <= MAX_BYTES or not _is_grouped_by_meter(path, size):
            return None
        for share, part in _read_each(_slices(path, size), read):
            first = first or part
            alike = (part.layout, part.understood) == (first.layout, first.understood)
            if part.warnings or not alike or any(series.meter in found for series in part.series):
                return None
            found |= {series.meter: series for series in part.series}
            progress(share)
    except (Unreadable, OSError, ValueError):
        return None
    return first and MeterFile(list(found.values()), first.layout, first.understood, [])
