"""Find the tables in a grid: their headers, their rows of readings, and the notes around them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import polars as pl

from settlement.metering.readers.frames import filled
from settlement.metering.readers.limits import MAX_OTHER_LINES
from settlement.metering.readers.meaning import Meaning, names_readings, words
from settlement.metering.readers.model import NotIntervalData
from settlement.metering.readers.table import names
from settlement.metering.readers.table.cells import Kind, clean, kind_of, number_as_date
from settlement.metering.readers.table.dates import ISO
from settlement.metering.readers.table.grid import Grid
from settlement.metering.readers.table.headers import DATED, LEADING_CELLS, WIDE, Row, is_total, split_header
from settlement.metering.readers.table.notes import Notes, read_notes

# A quick test that spares nearly every reading a closer look.
LOOKS_DATED = (
    r"^[\s\x22'=]*(\d{1,4}[-/.]\d\d?[-/.]\d|\d{6,8}[ T_]\d|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d\d|\d\d?:\d\d.{1,9}\d[-/.])"
    r"|^([A-Za-z]{3,9},? ){1,2}\d\d?(,? \d{4}|/\d\d?/)"
)
LOOKS_NUMBERED = r"^\s*\d{4}"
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
            return rows.hstack([filled(0, rows.height, pl.UInt32).alias("section")])
        spans = pl.DataFrame({"first": [s.first for s in self.sections], "end": [s.end for s in self.sections]})
        places = spans.with_row_index("section").select("section", row=pl.int_ranges("first", "end")).explode("row")
        return self.grid.cells[places["row"]].with_columns(places["section"])


def _rows(cells: pl.DataFrame) -> Iterator[Row]:
    return ([clean(cell) for cell in row[1:]] for row in cells.iter_rows())


def _anchor(cells: pl.DataFrame) -> tuple[int, bool]:
    """The column in which most rows have a date, and whether that date is written as a bare number."""
    leading = cells[:, : LEADING_CELLS + 1]
    rows = list(_rows(leading[list(range(0, cells.height, max(cells.height // 40, 1)))]))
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


def _is_reading(row: Row, anchor: int, numbered: bool, expected: bool) -> bool:
    kinds = [kind_of(cell) for cell in row[:LEADING_CELLS]]
    dates = [at for at, kind in enumerate(kinds) if kind in DATED]
    if numbered and kinds[anchor] is Kind.NUMBER and re.match(LOOKS_NUMBERED, row[anchor]):
        dates = [anchor]
    filled = sum(map(bool, row))
    if not dates:
        # A date may be written only on its day's first row.
        return expected and not row[anchor] and 0 < kinds.count(Kind.TIME) < 3 and not is_total(row)
    label = row[dates[0] - 1] if dates[0] else ""
    said = words(label)
    if label.endswith(":") or names.DETAIL.search(said) or (numbered and names.meter_rank(said) is not None):
        return False
    if names.TOTAL.fullmatch(said) and (dates[0] != anchor or not expected or "total" in said):
        return False
    is_period = kinds.count(Kind.DATE) == len(dates) == 2 and Kind.TIME not in kinds and filled < WIDE
    if is_period and anchor not in dates and not expected:
        return False
    if filled == 1 or dates[0] != anchor:
        return expected if filled == 1 else Kind.NUMBER in kinds or anchor in dates
    return True


def _undated(cells: pl.Series, pattern: str) -> pl.Series:
    """The rows that may have no date. Among ISO stamps, a cell's length and century are a quicker test."""
    if ISO.match(usual := cells[len(cells) // 2] or ""):
        alike = (pl.first().str.len_bytes() == len(usual)) & pl.first().str.starts_with(usual[:2])
        if len(unlike := cells.to_frame().select(alike.ne_missing(True)).to_series().arg_true()) < TOP:
            return unlike.cast(pl.Int64)
    return (~cells.str.contains(pattern).fill_null(False)).arg_true().cast(pl.Int64)


def _interludes(cells: pl.DataFrame, anchor: int, numbered: bool) -> Iterator[tuple[int, list[Row]]]:
    """Each stretch of rows that are not readings, with its first row's index. Only doubtful rows are looked at."""
    doubtful = _undated(cells[str(anchor)], LOOKS_NUMBERED if numbered else LOOKS_DATED)
    if len(doubtful) > MAX_OTHER_LINES:
        raise NotIntervalData(f"The file is not interval meter data: {len(doubtful):,} of its lines have no date.")
    around = pl.concat([doubtful + step for step in range(-2, 3)] + [pl.Series(range(TOP), dtype=pl.Int64)])
    places = around.filter(around.is_between(0, cells.height - 1)).unique().sort()
    first, lines = 0, list[Row]()
    for at, row in zip(places, _rows(cells[places]), strict=True):
        if lines and at != first + len(lines):
            yield first, lines
            lines = []
        under_header = bool(lines) and sum(map(bool, lines[-1])) > 1 and names.TIME.search(words(lines[-1][anchor]))
        expected = (at and not lines) or (under_header and row[anchor])
        if not _is_reading(row, anchor, numbered, bool(expected)):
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


def _strays(lines: list[Row]) -> list[int]:
    """Which of the lines between readings look like readings that have lost their date."""
    numeric = (any(kind_of(cell) is Kind.NUMBER for cell in row[:LEADING_CELLS]) and not is_total(row) for row in lines)
    return [at for at, is_numeric in enumerate(numeric) if is_numeric]


def _identity(header: Row, row: Row) -> tuple[str, ...]:
    """The cells that say whose reading a row is, and when."""

    def identifies(name: str, cell: str) -> bool:
        said = words(name)
        counts = names.TIME.search(said) and not names_readings(name) and not re.search(r"\d", said)
        return bool(counts) or names.meter_rank(said) is not None or kind_of(cell) in (*DATED, Kind.TIME)

    return tuple(cell for name, cell in zip(header[:LEADING_CELLS], row, strict=False) if identifies(name, cell))


def _sheet_notes(grid: Grid) -> Notes:
    """A sheet called Received says as much as a title would."""
    _, sheet, name = grid.source.rpartition("sheet ")
    return Notes(meaning=read_notes([[name]]).meaning) if sheet else Notes()


def _add_footnotes(tables: Iterable[Table], said: Notes) -> None:
    """Notes below the rows speak for all of them, but only where those above were silent."""
    below = Notes(meaning=Meaning(said.meaning.unit), side=said.side, clock=said.clock)
    for table in tables:
        for section in table.sections:
            section.notes = below.then(section.notes)


def find_tables(grid: Grid) -> list[Table]:
    grid = _without_blank_rows(grid)
    cells = grid.cells
    if cells.is_empty():
        raise NotIntervalData("The file is empty.")
    anchor, numbered = _anchor(cells)
    tables: dict[tuple[str, ...], Table] = {}
    begun: Counter[object] = Counter()
    table, notes, position, block = Table(grid, ()), _sheet_notes(grid), 0, 0
    for first, lines in [*_interludes(cells, anchor, numbered), (cells.height, [])]:
        if first > position:
            tables.setdefault(tuple(map(words, table.header)), table)
            table.sections.append(Section(position, first, notes, block))
        position = first + len(lines)
        written = [row for row in lines if any(re.search(r"\w", cell) for cell in row)][-MAX_NOTE_LINES:]
        below = next(_rows(cells.slice(position, 1)), None)
        header = None
        if below:
            header, written = split_header(written, below, is_first=len(table.sections) < 3 and table.height < 3)
        said = read_notes(written)
        if table.sections and not header and not said.meter:
            table.strays += [cells["line"][first + at] for at in _strays(lines)]
        if below is None:
            _add_footnotes(tables.values(), said)
            continue
        notes = notes.then(said)
        if header:
            table = tables.get(tuple(map(words, _trimmed(header)))) or Table(grid, _trimmed(header))
            opening = (table.header, notes.meter, notes.meaning, notes.channel, below[anchor], _identity(header, below))
            block = begun[opening]
            begun[opening] += 1
    if not tables:
        raise NotIntervalData(NO_READINGS)
    return list(tables.values())
