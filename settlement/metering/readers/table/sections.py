"""Find the tables in a grid: their headers, their rows of readings, and the notes around them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import polars as pl

from settlement.metering.readers.limits import MAX_OTHER_LINES
from settlement.metering.readers.meaning import FOREIGN_UNITS, UNIT_WORDS, Meaning, speaks_of_use, words
from settlement.metering.readers.model import NotIntervalData
from settlement.metering.readers.table import names
from settlement.metering.readers.table.cells import Kind, clean, kind_of, number_as_date
from settlement.metering.readers.table.grid import Grid
from settlement.metering.readers.table.notes import Notes, read_notes

Row = list[str]
DATED = (Kind.DATE, Kind.STAMP)
LOOKS_DATED = r"^[\s\x22']*\d{1,4}[-/.]\d\d?[-/.]\d|^[A-Za-z, ]{3,20}\d\d?,? \d{4}|^\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
LOOKS_NUMBERED = r"^\s*\d{4}"
LEADING_CELLS = 30
TOP = 12
MAX_NOTE_LINES = 200
NO_READINGS = (
    "The file is not interval meter data: no rows were found with a date, a time and a reading. "
    "Ask the utility for an hourly or 15-minute export."
)


@dataclass
class Section:
    """Consecutive rows under the same notes. A `block` past the first goes over times that an earlier one began."""

    first: int
    end: int
    notes: Notes
    block: int = 0


@dataclass
class Table:
    """All the sections of a grid that have one header."""

    grid: Grid
    header: tuple[str, ...]
    sections: list[Section] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)  # lines among the rows that hold numbers, but no date

    @property
    def height(self) -> int:
        return sum(section.end - section.first for section in self.sections)

    def rows(self) -> pl.DataFrame:
        """The cells, with each row's `section`."""
        if len(self.sections) == 1:
            rows = self.grid.cells.slice(self.sections[0].first, self.height)
            return rows.with_columns(section=pl.lit(0, pl.UInt32))
        spans = pl.DataFrame({"first": [s.first for s in self.sections], "end": [s.end for s in self.sections]})
        places = spans.with_row_index("section").select("section", row=pl.int_ranges("first", "end")).explode("row")
        return self.grid.cells[places["row"]].with_columns(places["section"])


def _rows(cells: pl.DataFrame) -> Iterator[Row]:
    return ([clean(cell) for cell in row[1:]] for row in cells.iter_rows())


def _anchor(cells: pl.DataFrame) -> tuple[int, bool]:
    """The column in which most rows have a date, and whether that date is written as a bare number."""
    leading = cells[:, : LEADING_CELLS + 1]
    rows = list(_rows(leading.gather_every(max(cells.height // 40, 1))))
    written = Counter(at for row in rows for at, cell in enumerate(row) if kind_of(cell) in DATED)
    if max(written.values(), default=0) * 4 > len(rows):
        return written.most_common(1)[0][0], False
    numbered = Counter(
        at for row in rows for at, cell in enumerate(row) if number_as_date(cell) or re.fullmatch(r"20\d\d", cell)
    )
    best = max(numbered.values(), default=0)
    if best > max(written.values(), default=0):
        return numbered.most_common(1)[0][0], True
    written = written or Counter(
        at for row in _rows(leading.head(500)) for at, c in enumerate(row) if kind_of(c) in DATED
    )
    if not written:
        raise NotIntervalData(NO_READINGS)
    return written.most_common(1)[0][0], False


def _is_reading(row: Row, anchor: int, numbered: bool, after_reading: bool) -> bool:
    kinds = [kind_of(cell) for cell in row[:LEADING_CELLS]]
    dates = [at for at, kind in enumerate(kinds) if kind in DATED]
    if numbered and kinds[anchor] is Kind.NUMBER and re.match(LOOKS_NUMBERED, row[anchor]):
        dates = [anchor]
    filled = sum(map(bool, row))
    if not dates:
        # A date may be written only on its day's first row.
        return after_reading and not row[anchor] and 0 < kinds.count(Kind.TIME) < 3 and not _is_total(row)
    label = row[dates[0] - 1] if dates[0] else ""
    said = words(label)
    if label.endswith(":") or names.DETAIL.search(said) or (numbered and names.meter_rank(said) is not None):
        return False
    if names.TOTAL.fullmatch(said) and (dates[0] != anchor or not after_reading or "total" in said):
        return False
    if filled == 1 or dates[0] != anchor:
        return after_reading if filled == 1 else Kind.NUMBER in kinds or anchor in dates
    return True


def _is_total(row: Row) -> bool:
    return any(names.TOTAL.match(said) or "total" in said for said in map(words, row[:LEADING_CELLS]))


def _is_units(row: Row) -> bool:
    """A row like `,kWh,kVARh` or `(mm/dd/yyyy),(kW)`."""
    said = [words(cell) for cell in row if cell]
    units = [cell for cell in said if UNIT_WORDS.fullmatch(cell) or FOREIGN_UNITS.fullmatch(cell) or cell == "w"]
    return bool(units) and all(
        cell in units or (len(cell) < 20 and not names.TIME.search(cell)) or "yy" in cell for cell in said
    )


def _merged(upper: Row, lower: Row) -> Row:
    return [f"{above} {below}".strip() for above, below in zip_longest(upper, lower, fillvalue="")]


def _header(lines: list[Row], below: Row, is_first: bool) -> tuple[Row | None, list[Row]]:
    """Split the lines above a row of readings into its header, if they end with one, and notes."""
    dated = next((at for at, cell in enumerate(below) if kind_of(cell) in DATED or number_as_date(cell)), 0)

    def could_head(row: Row) -> bool:
        filled = [cell for cell in row if cell]
        kinds = Counter(kind_of(cell) for cell in filled[:LEADING_CELLS])
        timely = any(names.TIME.search(words(cell)) for cell in filled[:LEADING_CELLS] if len(cell) < 60)
        if kinds[Kind.DATE] + kinds[Kind.STAMP] > (len(filled) > 20) * LEADING_CELLS or any(
            c.endswith(":") for c in filled
        ):
            return False
        if kinds[Kind.TIME] > 3 or (len(filled) > 22 and not _is_total(row[:1]) and (timely or is_first)):
            return True
        if kinds[Kind.TIME] or (len(filled) == 2 and re.search("zone|length|unit", words(filled[0]))):
            return False
        if len(filled) < 2:
            return is_first and len(filled) == 1 and not row[dated] and bool(below[row.index(filled[0])]) and not row[0]
        if timely:
            return not (kinds[Kind.NUMBER] and not names.TIME.search(words(row[dated]))) and len(filled) * 2 >= sum(
                map(bool, below)
            )
        described = is_first or any(map(speaks_of_use, filled[:LEADING_CELLS]))
        labelled = names.meter_rank(words(row[dated])) is not None or names.CHANNEL.search(words(row[dated]))
        return described and not kinds[Kind.NUMBER] and not labelled and len(filled) >= sum(map(bool, below)) - 1

    for at in range(len(lines) - 1, max(len(lines) - 6, -1), -1):
        row, above = lines[at], lines[at - 1] if at else []
        if above and _is_units(row) and could_head(above):
            return _merged(above, row), lines[: at - 1] + lines[at + 1 :]
        if not could_head(row):
            continue
        filled = [cell for cell in row if cell]
        unclear = len(set(filled)) < len(filled) < 20 or (not row[dated] and above and above[dated])
        if (
            above
            and (unclear or (_is_units(above) and not above[dated]))
            and sum(map(bool, above)) > (not _is_units(above))
        ):
            spread = list(above)
            for column in range(1, len(spread)):
                spread[column] = spread[column] or (spread[column - 1] if row[column] and unclear else "")
            return _merged(spread, row), lines[: at - 1] + lines[at + 1 :]
        return row, lines[:at] + lines[at + 1 :]
    return None, lines


def _interludes(cells: pl.DataFrame, anchor: int, numbered: bool) -> Iterator[tuple[int, list[Row]]]:
    """Each stretch of rows that are not readings, with its first row's index. Only doubtful rows are looked at."""
    dated = cells[str(anchor)].str.contains(LOOKS_NUMBERED if numbered else LOOKS_DATED).fill_null(False)
    doubtful = (~dated).arg_true().cast(pl.Int64)
    if len(doubtful) > MAX_OTHER_LINES:
        raise NotIntervalData(f"The file is not interval meter data: {len(doubtful):,} of its lines have no date.")
    around = pl.concat([doubtful + step for step in range(-2, 3)] + [pl.Series(range(TOP), dtype=pl.Int64)])
    places = around.filter(around.is_between(0, cells.height - 1)).unique().sort()
    first, lines = 0, list[Row]()
    for at, row in zip(places, _rows(cells[places]), strict=True):
        if lines and at != first + len(lines):
            yield first, lines
            lines = []
        if not _is_reading(row, anchor, numbered, after_reading=bool(at) and not lines):
            first = first if lines else at
            lines.append(row)
    if lines:
        yield first, lines


def _without_blank_rows(grid: Grid) -> Grid:
    cells = grid.cells
    if cells["0"].has_nulls():
        cells = cells.filter(pl.any_horizontal(pl.exclude("line").is_not_null()))
    return replace(grid, cells=cells)


def _trimmed(header: Row) -> tuple[str, ...]:
    return tuple(header[: max(at + 1 for at, cell in enumerate(header) if cell)])


def find_tables(grid: Grid) -> list[Table]:
    grid = _without_blank_rows(grid)
    cells = grid.cells
    if cells.is_empty():
        raise NotIntervalData("The file is empty.")
    anchor, numbered = _anchor(cells)
    tables: dict[tuple[str, ...], Table] = {}
    begun: Counter[object] = Counter()
    table = Table(grid, ())
    notes = read_notes([[grid.source.rpartition("sheet ")[2]]]) if "sheet " in grid.source else Notes()
    notes, position, block = Notes(meaning=notes.meaning), 0, 0

    def row_at(index: int) -> Row:
        return [clean(cell) for cell in cells.row(index)[1:]]

    for first, lines in [*_interludes(cells, anchor, numbered), (cells.height, [])]:
        if first > position:
            tables.setdefault(tuple(map(words, table.header)), table)
            table.sections.append(Section(position, first, notes, block))
        position = first + len(lines)
        written = [row for row in lines if any(re.search(r"\w", cell) for cell in row)][-MAX_NOTE_LINES:]
        header = None
        if position < cells.height and written:
            header, written = _header(written, row_at(position), is_first=table.height < 3)
        said = read_notes(written)
        if table.sections:
            table.strays += [
                cells["line"][first + at]
                for at, row in enumerate(lines)
                if not header and not said.meter and sum(map(bool, row)) > 1 and not _is_total(row)
                if any(kind_of(cell) is Kind.NUMBER for cell in row[:LEADING_CELLS])
            ]
        if position >= cells.height:
            # Notes below the rows speak for all of them, but only where those above were silent.
            below = Notes(meaning=Meaning(said.meaning.unit), side=said.side, clock=said.clock)
            for section in (section for each in tables.values() for section in each.sections if lines):
                section.notes = below.then(section.notes)
            continue
        notes = notes.then(said)
        if header:
            table = tables.get(tuple(map(words, _trimmed(header)))) or Table(grid, _trimmed(header))
        if header or not first:
            times = tuple(cell for cell in row_at(position)[:LEADING_CELLS] if kind_of(cell) in (*DATED, Kind.TIME))
            opening = (table.header, notes.meter, notes.meaning, notes.channel, times or row_at(position)[anchor])
            block = begun[opening]
            begun[opening] += 1
    if not tables:
        raise NotIntervalData(NO_READINGS)
    return list(tables.values())
