"""How much a file may hold. Past these it is refused before the memory is spent."""

from settlement.metering.readers.model import Unreadable

MEGABYTE = 1_000_000
MAX_BYTES = 250 * MEGABYTE
MAX_TABLE_BYTES = 50 * MEGABYTE
MAX_CELLS = 80_000_000
MAX_WORKBOOK_CELLS = 20_000_000
MAX_TABLE_CELLS = 5_000_000
MAX_TABLE_ROWS, MAX_TABLE_LINES = 200_000, 2**20  # Filled, and with the blank ones that a sheet has room for.
MAX_ROWS = 15_000_000
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = MEGABYTE
MAX_MEMBERS = 10_000
MAX_NESTING = 2
MAX_CHANNELS = 100_000
MAX_OTHER_LINES = 500_000
MAX_ENTRIES, MAX_XML_READINGS = 500_000, 3_000_000
WORKBOOK_SECONDS = 120
FIRST_YEAR, LAST_YEAR = 1990, 2099


class Allowance:
    """The unpacked bytes that one file may still use, shared by all that is inside it."""

    def __init__(self, limit: int) -> None:
        self.limit = self.left = limit

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise Unreadable(
                f"The file is too large: the limit is {self.limit // MEGABYTE} MB after unpacking. "
                "Split it into smaller files."
            )


def workbook_memory(size: int) -> int:
    """An honest workbook needs memory in proportion to its size, so that is all it is given."""
    return min(40 * MEGABYTE + 300 * size, 2000 * MEGABYTE)


def check_shape(rows: int, columns: int, max_cells: int) -> None:
    if rows > MAX_ROWS:
        raise Unreadable(f"The file has too many rows: the limit is {MAX_ROWS:,}. Split it into smaller files.")
    if columns > MAX_COLUMNS:
        raise Unreadable(f"The file has too many columns: the limit is {MAX_COLUMNS:,}.")
    if rows * columns > max_cells:
        raise Unreadable(
            f"The file is too large: it spans {rows:,} rows and {columns:,} columns, and the limit is "
            f"{max_cells:,} cells. Split it into smaller files."
        )
