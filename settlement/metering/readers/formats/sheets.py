"""A workbook's cells, as the library gives them.

The library lays each sheet out as a full rectangle with every text copied, so a tiny file can ask for all the memory
there is. This file therefore runs as a process of its own, with a cap, and it must import nothing of the portal.
"""

import io
import os
import pickle
import re
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum

DAMAGED = 3  # an exit status


def load(data: bytes) -> list[tuple[str, list[list]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in names]


def _cap_memory(more: int) -> None:
    # With no memory left, the library hangs if it tries to print a backtrace.
    os.environ["RUST_BACKTRACE"] = "0"
    try:
        import resource
    except ImportError:  # Windows. The time limit still holds.
        return
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # macOS has no such limit, and a lower one may be in force already.
    with suppress(OSError, ValueError), open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * resource.getpagesize() + more
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


if __name__ == "__main__":
    _cap_memory(int(sys.argv[1]))
    try:
        pickle.dump(load(sys.stdin.buffer.read()), sys.stdout.buffer)
    except MemoryError:
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        sys.exit(1 if re.search("PyObject|alloc|capacity", str(error)) else DAMAGED)
