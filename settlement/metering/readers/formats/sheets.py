"""A workbook's cells, as the library gives them.

The library believes the sizes that an old .xls declares, and aborts when it cannot have that much memory. So for
those this file runs as a process of its own, with a cap, and it must import nothing of the portal.
"""

import io
import pickle
import resource
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum

MAX_MEMORY = 1_000_000_000


def load(data: bytes) -> list[tuple[str, list[list]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in names]


if __name__ == "__main__":
    with suppress(ValueError):  # macOS has no such limit.
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.stdout.buffer.write(pickle.dumps(load(sys.stdin.buffer.read())))
