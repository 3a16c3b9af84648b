"""A table read by a list's columns: its rows of values, and every fault by row and column."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count
from typing import Any

from enrollment.core.imports.cells import NO_VALUE, check_sound, unwrapped
from enrollment.core.imports.columns import Column, Place, match, recognised
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused

Table = Sequence[Sequence[str]]
MOST_ROWS, MOST_COLUMNS = 20_000, 300
TITLE_ROWS = 20
WHOLE_ROW = "Whole row"
THINGS = r"(rows?|records?|accounts?|sites?|customers?|meters?|items?|lines?|agreements?|contacts?|events?)"
TOTAL = re.compile(
    rf"(?i)\W*(((grand|sub|report|page|overall)[- ]?)?(totals?|sum|count|average)"
    rf"( (for|of) .*|( {THINGS}| kw)?(\W+\d.*)?)"
    rf"|.+ (sub-?)?total|{THINGS} count(\W+\d+)?|(number|no\.?) of {THINGS}(\W+\d+)?|[\d,]+ {THINGS}( \w+)?)\W*"
)
REMARK = re.compile(
    r"(?i)# .*|```.*|\W*(page \d+|end of|generated|printed|exported|created|run (on|date|by|at)|report|source|notes?"
    r"|confidential|completion time|applied filters|as of)\b.*"
)
RULE = re.compile(r"[-=_*+ ]{2,}|-")
BARE_NUMBER = re.compile(r"\$?[\d.,' ]*\d\.? ?\$?")


@dataclass(frozen=True)
class Fault:
    row: int
    column: str
    message: str

    def __str__(self) -> str:
        return f"Row {self.row}, {self.column}: {self.message}"


class FaultyFile(Refused):
    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = sorted(faults, key=lambda fault: fault.row)
        super().__init__(*map(str, self.faults), field="file")


@dataclass(frozen=True)
class Sheet:
    """`rows` maps a row's number to its sound values. An empty optional cell is left out.

    `notes` say what was passed over or read with a doubt. Whoever loads the rows adds faults and notes of its own.
    """

    rows: dict[int, dict[str, Any]]
    faults: list[Fault]
    unread_columns: list[str]
    notes: list[str] = field(default_factory=list)
    headings: Mapping[str, str] = field(default_factory=dict)  # The list's own, for each column that the file has.

    def fault(self, row: int, name: str | None, message: str) -> None:
        self.faults.append(Fault(row, self.headings.get(name or "", WHOLE_ROW), message))

    @contextmanager
    def checking(self, row: int, name: str | None = None) -> Iterator[None]:
        """A refusal becomes a fault of this row, in the column that it names or else in this one."""
        try:
            yield
        except Refused as refusal:
            self.fault(row, refusal.field if refusal.field in self.headings else name, str(refusal))

    def sound_rows(self) -> dict[int, dict[str, Any]]:
        faulty = {fault.row for fault in self.faults}
        return {row: values for row, values in self.rows.items() if row not in faulty}

    def note(self, rows: Sequence[int], words: str) -> None:
        if rows:
            more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
            self.notes.append(f"Row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}: {words}")

    def require_sound(self) -> None:
        if self.faults:
            raise FaultyFile(self.faults)


def _cells(row: Sequence[str]) -> list[str]:
    return [unwrapped(cell) for cell in row]


def heading_row(table: Table, columns: Sequence[Column]) -> tuple[int, list[str]]:
    """The index and the cells of the row that names the most columns, or else of the first that is all words."""
    if any(any(row[MOST_COLUMNS:]) for row in table[:TITLE_ROWS]):
        raise Refused(f"The file has more than {MOST_COLUMNS} columns. Delete those that are not needed.", field="file")
    rows = [_cells(row[:MOST_COLUMNS]) for row in table[:TITLE_ROWS]]
    known = [recognised(columns, cells) for cells in rows]
    if max(known, default=0) >= 2:
        return known.index(max(known)), rows[known.index(max(known))]
    wanted = [column.heading for column in columns if column.required]
    fullest = max(rows, key=lambda cells: sum(map(bool, cells)), default=[])
    if sum(map(bool, fullest)) >= len(wanted) and not any(re.match(r"\d|.*@", cell) for cell in fullest):
        return rows.index(fullest), fullest
    raise Refused(f"The file has no row of headings. It needs these columns: {', '.join(wanted)}.", field="file")


def _places_unasked(columns: Sequence[Column], headings: Sequence[str], row: int) -> Mapping[str, Place]:
    """With nobody to ask, a doubt about a column is a fault, or leaves an optional one unread."""
    found, faults = match(columns, headings), []
    for column in columns:
        meant = [headings[at] for at in found.unsure.get(column.name, ()) if column.is_meant_by(headings[at])]
        if meant:
            faults.append(
                Fault(row, column.heading, f"“{meant[0]}” and “{meant[1]}” both mean this. Remove one of them.")
            )
        elif column.required and column.name in found.unsure:
            faults.append(Fault(row, column.heading, "This column is missing."))
    if faults:
        raise FaultyFile(faults)
    return found.places


def _quantity(cell: str) -> Decimal | None:
    plain = cell.replace(",", "").lstrip("$")
    return Decimal(plain) if re.fullmatch(r"[0-9]{1,20}(\.[0-9]{1,20})?", plain) else None


def _adds_up(cells: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    """Whether each filled cell is the sum or the count of those above it."""

    def total(place: int) -> Decimal:
        return sum((_quantity(row[place]) or Decimal(0) for row in above if place < len(row)), Decimal(0))

    return all(_quantity(cell) in (len(above), total(place)) for place, cell in enumerate(cells) if cell)


def _is_total(filled: list[str], incomplete: bool) -> bool:
    labels = [cell for cell in filled if _quantity(cell) is None]
    return (incomplete or labels == filled[:1]) and any(len(cell) < 200 and TOTAL.fullmatch(cell) for cell in labels)


def _furniture(body: Mapping[int, list[str]], titles: Table, needed: Sequence[int]) -> list[int]:
    """Rows that a report puts among its data: totals, rules, page titles and footnotes."""
    found, last_full = set(), max((row for row, cells in body.items() if sum(map(bool, cells)) > 1), default=0)
    below_a_gap = next(row for row in count(last_full or max(body, default=0)) if row not in body)
    for row, cells in body.items():
        filled = [cell for cell in cells if cell]
        lacking = sum(at >= len(cells) or not cells[at] or bool(NO_VALUE.fullmatch(cells[at])) for at in needed)
        incomplete = lacking * 4 >= len(needed) or len(filled) == 1
        footnote = row > below_a_gap and not BARE_NUMBER.fullmatch(filled[0])
        remark = footnote or cells in titles or (len(filled) < 3 and REMARK.fullmatch(filled[0]))
        if all(map(RULE.fullmatch, filled)) or _is_total(filled, incomplete) or (incomplete and remark):
            found.add(row)
    *others, last = [row for row in body if row not in found] or [0]
    if len(others) > 1 and _adds_up(body[last], [body[row] for row in others]):
        found.add(last)
    return sorted(found)


def _value(column: Column, cell: str, unit: str) -> Any:
    """None if the cell is empty and may be."""
    if cell and not NO_VALUE.fullmatch(cell):
        check_sound(cell)
        return column.read(f"{cell} {unit}" if unit and BARE_NUMBER.fullmatch(cell) else cell)
    if column.required:
        raise Refused(f"This {'stands for no value' if cell else 'is empty'}, and every row needs one.")
    return None


def read_sheet(
    table: Table,
    columns: Sequence[Column],
    *,
    things: str,
    places: Mapping[str, Place] | None = None,
) -> Sheet:
    """`places` are the columns as staff chose them. `things` is a plural, such as "sites"."""
    top, headings = heading_row(table, columns)
    if places is None:
        places = _places_unasked(columns, headings, top + 1)
    read = [(column, place) for column in columns if (place := places.get(column.name)) is not None]
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    if (many := sum(map(any, table[top + 1 :]))) > MOST_ROWS * 2:
        raise Refused(f"The file has {many:,} rows. Split it into files of {MOST_ROWS:,} or fewer.", field="file")
    tidied = ((row, _cells(cells)) for row, cells in enumerate(table[top + 1 :], top + 2))
    body = {row: cells for row, cells in tidied if any(cells) and cells[:width] != headings[:width]}
    needed = [place for column, place in read if column.required and isinstance(place, int)]
    passed_over = _furniture(body, [_cells(cells) for cells in table[:top]], needed)
    unread = [heading for place, heading in enumerate(headings) if heading and place not in places.values()]
    sheet = Sheet({}, [], unread, headings={column.name: column.heading for column, _ in read})
    sheet.notes.extend(f"{each.heading} is taken as {at} in every row." for each, at in read if isinstance(at, str))
    if passed_over:
        example = next(cell for cell in body[passed_over[-1]] if cell)[:60]
        sheet.note(passed_over, f"passed over as a total or a remark, such as “{example}”.")
    for row in passed_over:
        del body[row]
    if not body:
        raise Refused(f"The file has headings, but no {things} below them.", field="file")
    if len(body) > MOST_ROWS:
        raise Refused(f"The file has {len(body):,} rows. Split it into files of {MOST_ROWS:,} or fewer.", field="file")
    units = {column.name: column.unit_in(headings[place]) for column, place in read if isinstance(place, int)}
    blanked: Counter[tuple[str, str]] = Counter()
    for row, cells in body.items():
        sheet.rows[row] = {}
        if any(cells[width:]):
            sheet.fault(row, None, "It has more cells than headings. Quote any text with a comma.")
            continue
        for column, place in read:
            cell = place if isinstance(place, str) else cells[place] if place < len(cells) else ""
            try:
                value = _value(column, cell, units.get(column.name, ""))
            except Refused as refusal:
                sheet.fault(
                    row, column.name, f"{refusal} Found “{cell[:60]}”." if cell and cell.isprintable() else str(refusal)
                )
                continue
            if value is not None:
                sheet.rows[row][column.name] = value
            elif cell:
                blanked[column.heading, cell] += 1
    for (heading, cell), times in blanked.most_common(10):
        sheet.notes.append(f"{heading}: “{cell[:20]}” is taken as empty, in {counted(times, 'row')}.")
    return sheet
