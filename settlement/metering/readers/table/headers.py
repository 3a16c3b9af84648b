"""Tell a table's header, which may take two rows, from the titles and details above it."""

import re
from collections import Counter
from itertools import zip_longest

from settlement.metering.readers.meaning import FOREIGN_UNITS, UNIT_WORDS, speaks_of_use, words
from settlement.metering.readers.table import names
from settlement.metering.readers.table.cells import Kind, kind_of, number_as_date

Row = list[str]
DATED = (Kind.DATE, Kind.STAMP)
LEADING_CELLS = 30
LINES_SEARCHED = 5
# A row with this many headings has one for each interval of a day.
WIDE = 23


def is_total(row: Row) -> bool:
    return any(names.TOTAL.match(said) or "total" in said for said in map(words, row[:LEADING_CELLS]))


def _filled(row: Row) -> Row:
    return [cell for cell in row if cell]


def _is_units(row: Row) -> bool:
    """A row like `,kWh,kVARh` or `(mm/dd/yyyy),(kW)`."""
    said = [words(cell) for cell in _filled(row)]
    others = [cell for cell in said if not (UNIT_WORDS.fullmatch(cell) or FOREIGN_UNITS.fullmatch(cell) or cell == "w")]
    return len(others) < len(said) and all(
        "yy" in cell or (len(cell) < 20 and not names.TIME.search(cell)) for cell in others
    )


def _could_head(row: Row, below: Row, dated: int, is_first: bool) -> bool:
    """`below` is the first reading, with its date in the column `dated`."""
    filled = _filled(row)
    kinds = Counter(kind_of(cell) for cell in filled[:LEADING_CELLS])
    timely = any(names.TIME.search(words(cell)) for cell in filled[:LEADING_CELLS] if len(cell) < 60)
    over_dates = words(row[dated])
    if any(cell.endswith(":") for cell in filled) or any(kinds[kind] for kind in DATED):
        return False
    if kinds[Kind.TIME] > 3 or (len(filled) >= WIDE and not is_total(row[:1]) and (timely or is_first)):
        return True
    if kinds[Kind.TIME] or (len(filled) == 2 and re.search("zone|length|unit", words(filled[0]))):
        return False
    if len(filled) == 1:
        return is_first and not row[0] and not over_dates and speaks_of_use(filled[0])
    if timely:
        return bool(not kinds[Kind.NUMBER] or names.TIME.search(over_dates)) and len(filled) * 2 >= min(
            len(_filled(below)), 8
        )
    is_detail = kinds[Kind.NUMBER] or names.meter_rank(over_dates) is not None or names.CHANNEL.search(over_dates)
    described = is_first or any(map(speaks_of_use, filled[:LEADING_CELLS]))
    return described and not is_detail and len(filled) >= len(_filled(below)) - 1


def _merged(upper: Row, lower: Row) -> Row:
    return [f"{above} {below}".strip() for above, below in zip_longest(upper, lower, fillvalue="")]


def _with_row_above(row: Row, above: Row, dated: int) -> Row | None:
    """The header joined to the units or the group names above it, where it is unclear without them."""
    if _is_units(above) and not above[dated]:
        return _merged(above, row)
    filled = _filled(row)
    repeats = len(set(filled)) < len(filled) < WIDE
    if len(_filled(above)) > 1 and (repeats or (above[dated] and not row[dated])):
        groups = list(above)
        for at in range(1, len(groups)):
            groups[at] = groups[at] or (groups[at - 1] if row[at] else "")
        return _merged(groups, row)
    return None


def split_header(lines: list[Row], below: Row, is_first: bool) -> tuple[Row | None, list[Row]]:
    """Split the lines above a row of readings into its header, if they end with one, and notes."""
    dated = next((at for at, cell in enumerate(below) if kind_of(cell) in DATED), None)
    dated = next((at for at, cell in enumerate(below) if number_as_date(cell)), 0) if dated is None else dated
    for at in reversed(range(len(lines))[-LINES_SEARCHED:]):
        row, above, two_rows = lines[at], lines[at - 1] if at else None, None
        if above and _is_units(row) and _could_head(above, below, dated, is_first):
            two_rows = _merged(above, row)
        elif not _could_head(row, below, dated, is_first):
            continue
        elif above:
            two_rows = _with_row_above(row, above, dated)
        return two_rows or row, lines[: at - bool(two_rows)] + lines[at + 1 :]
    return None, lines
