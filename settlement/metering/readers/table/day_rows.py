"""The layout with one day a row and a column for each interval."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from settlement.metering.readers import numbers
from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import UNIT_WORDS, Meaning, meaning_of, words
from settlement.metering.readers.model import Unreadable
from settlement.metering.readers.readings import LENGTHS, Readings
from settlement.metering.readers.table import flags, keys, names, numbered, time_columns, values
from settlement.metering.readers.table.cells import Kind, time_of_day
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.sections import Table
from settlement.metering.readers.timing import placing
from settlement.metering.readers.timing.lengths import not_interval_data
from settlement.metering.readers.timing.zones import DAY, HOUR, clock_stated

CLOCK = r"(?<![\d:])(?:\d\d?:\d\d(?::\d\d)?(?: ?[ap]\.?m?\b\.?)?|\d\d? ?[ap]\.?m\b\.?)"
CLOCK_LABEL = re.compile(rf"(?i)(?:1899-12-3\d )?({CLOCK})(?: ?(?:-|–|to) ?({CLOCK}))?")
NUMBER_LABEL = re.compile(r"(\d{1,4})(?:\.0+)?(?: ?(?:-|–|to) ?(\d{1,4}))?")
AGAIN = re.compile(
    r"(?i)\*|\(2\)|^\.1$|(?<![a-z])(dst|[ecmp]?[sd]t|x|a|b|r|repeat(ed)?|dup(licate)?|extra|2nd|second)(?![a-z])"
)
FEWEST = 20


@dataclass
class Slot:
    """A column of readings, and the time of day or the number that heads it."""

    column: Column
    mark: int
    is_clock: bool = False
    is_range: bool = False
    repeat: bool = False


def _slot(column: Column) -> tuple[str, Slot] | None:
    """The slot, and the words that it shares with the others of its set."""
    name = re.sub(r"(?i)(12(:00)? ?)?noon", "12 PM", re.sub(r"(?i)(12(:00)? ?)?midnight", "12 AM", column.name))
    if found := CLOCK_LABEL.search(name):
        clock = time_of_day(found[1])
        slot = Slot(column, clock[0], True, bool(found[2])) if clock else None
    elif found := NUMBER_LABEL.search(name):
        slot = Slot(column, int(found[1]), False, bool(found[2]))
    if not found or not slot:
        return None
    rest = f"{name[: found.start()]} {name[found.end() :]}".strip()
    return words(AGAIN.sub("", rest)), slot


def _headed_slots(columns: list[Column]) -> tuple[str, list[Slot]] | None:
    sets: dict[str, list[Slot]] = {}
    for said, slot in filter(None, map(_slot, columns)):
        sets.setdefault(said, []).append(slot)
    found = {
        said: slots
        for said, slots in sets.items()
        if len(slots) >= (4 if slots[0].is_clock else FEWEST) and slots[0].mark <= (DAY if slots[0].is_clock else 100)
        if sum(slot.column.kind is Kind.TEXT for slot in slots[:FEWEST]) < 3
        and names.meter_rank(said.partition(" ")[0]) is None
    }
    if not found:
        return None
    return min(found.items(), key=lambda item: (bool(_meaning(item[0]).other), _meaning(item[0]).net))


def _meaning(said: str) -> Meaning:
    return meaning_of(re.sub(r"\b(hour|hr|ending|beginning|interval|number|no|v|c|f)\b", "", said))


def _bare_slots(columns: list[Column], first_date: int) -> list[Slot] | None:
    """With no header, a day's worth of numbers after the date."""
    numeric = [column for column in columns if column.at > first_date and column.kind is Kind.NUMBER]
    if not any(len(numeric) * length in (DAY, DAY + HOUR) for length in LENGTHS):
        return None
    return [Slot(column, number) for number, column in enumerate(numeric, 1)]


def _in_seconds(slots: list[Slot], side: str | None, job: Job) -> tuple[int, str]:
    """Turn the slots' marks into seconds since midnight, and give their length and the side that they stamp."""
    marks = [slot.mark for slot in slots]
    if not slots[0].is_clock and max(marks) >= 2300 and all(mark % 100 < 60 for mark in marks):
        for slot in slots:
            slot.mark, slot.is_clock = slot.mark // 100 * HOUR + slot.mark % 100 * 60, True
    if not slots[0].is_clock:
        from_zero = min(marks) == 0
        length = numbered.length_of(max(marks) + from_zero, job)
        for slot in slots:
            slot.mark *= length
        return length, "start" if from_zero else "end"
    if all((slot.mark + 60) % 300 in (0, 59) for slot in slots) or (
        slots[-1].mark in (DAY - 60, DAY - 1) and len(slots) < 1000
    ):
        for slot in slots:
            slot.mark += -slot.mark % 300
    length = Counter(b.mark - a.mark for a, b in pairwise(slots)).most_common(1)[0][0]
    if length not in LENGTHS:
        raise not_interval_data(len(slots), abs(length))
    for before, slot in pairwise(slots):
        # 00:00 after 23:45 is the day's end, and what follows it is the spare hour.
        if slot.mark == 0 and before.mark == DAY - length:
            slot.mark = DAY
    shape = "start" if slots[0].mark == 0 or slots[0].is_range else "end" if slots[0].mark == length else None
    side = shape if slots[0].is_range else job.options.stamps or side or shape
    if side is None:
        raise job.question("stamps", "Does each column's time mark the start or the end of its interval?")
    return length, side


def _spare_slots(slots: list[Slot], columns: list[Column], width: int, length: int, side: str) -> list[Slot]:
    """Columns for the hour that repeats: called DST or the like, or unnamed at the end of the long day's row."""
    taken = {slot.column for slot in slots}
    rare = [c for c in columns if c.at > slots[0].column.at and c not in taken and c.kind is Kind.NUMBER]
    named = [column for column in rare if re.search(r"\bdst|extra|repeat", column.said) and "flag" not in column.said]
    first = length * (side == "end")
    if len(named) * length == HOUR:
        return [Slot(column, HOUR + first + at * length, repeat=True) for at, column in enumerate(named)]
    unnamed = [column for column in rare if column.at >= width] if width else []
    if unnamed and slots[-1].column.at != width - 1:
        raise Unreadable("Some rows have more cells than the header, so their readings cannot be matched to times.")
    return [Slot(column, DAY + first + at * length) for at, column in enumerate(unnamed)]


def _numbers(slots: list[Slot], spare: list[Column], flagging: flags.Flags, separator: str, job: Job) -> pl.DataFrame:
    """All the slots' cells, one column after another."""
    columns = [slot.column for slot in slots]
    stacked = replace(columns[0], cells=pl.concat([column.cells for column in columns], rechunk=True))
    marks = flags.marks_of(flagging, columns)
    unmarked = [pl.repeat(None, len(columns[0].cells), dtype=pl.String, eager=True)]
    said = [pl.concat([flags.together(marks.get(column, unmarked)) for column in columns])] if marks else []
    if (of_flags := flags.rows_of_flags(spare)) is not None:
        of_flags = pl.concat([of_flags] * len(columns))
        said.append(pl.select(pl.when(of_flags).then(stacked.cells.str.strip_chars()).shift(-1)).to_series())
        stacked = replace(stacked, cells=pl.select(pl.when(~of_flags).then(stacked.cells)).to_series())
    return values.numbers_in(stacked, said, separator, job)


def _unit_of_total(spare: list[Column], frame: pl.DataFrame, separator: str, job: Job) -> Meaning:
    """A column such as "Total kWh" gives the readings' unit if it is their plain sum."""
    for column in spare:
        unit = meaning_of(column.name).unit
        if unit and not unit.is_power and column.kind is Kind.NUMBER:
            totals = float(numbers.parse(column.cells, separator, job)[0].cast(pl.Float64).sum())
            if totals and abs(float(frame["value"].cast(pl.Float64).sum()) / totals - 1) < 0.01:
                return Meaning(unit)
    return Meaning()


def read(table: Table, rows: pl.DataFrame, columns: list[Column], job: Job) -> Readings | None:
    """None if the table has another layout."""
    if len(columns) < 5:
        return None
    flagging = flags.find(columns, job) if len(columns) > FEWEST or _headed_slots(columns) else {}
    columns = [column for column in columns if column not in flagging]
    said, slots = _headed_slots(columns) or ("", [])
    if table.header and not slots:
        return None
    in_slots = {slot.column for slot in slots}
    dated, used = time_columns.date_columns([column for column in columns if column not in in_slots])
    day = min(dated, key=lambda stamp: stamp.side == "end")
    slots = slots or _bare_slots(columns, day.date.at) or []
    if not slots or (
        not slots[0].is_clock
        and any(c.variety > 2 and c.kind is Kind.TIME and c.at < slots[0].column.at for c in columns)
    ):
        return None
    if day.has_time and len({cell[-8:] for cell in day.date.sample}) > 3 and not slots[0].is_clock:
        return None
    notes = table.sections[0].notes
    length, side = _in_seconds(slots, names.side_of(said) or notes.side, job)
    seen: set[int] = set()
    for slot in slots:
        slot.repeat = slot.mark in seen
        seen.add(slot.mark)
    if sum(slot.repeat for slot in slots) * length > HOUR:
        raise Unreadable("The header names the same times more than once, so the readings cannot be told apart.")
    slots += _spare_slots(slots, columns, len(table.header), length, side)
    job.understand("Layout", "One day a row, with a column for each interval")
    used |= {slot.column for slot in slots}
    spare = [column for column in columns if column not in used]
    owners = keys.owner_columns(spare, day.date.at)
    days = time_columns.days_of(day, job)["day"]

    count = len(slots)
    places = pl.int_range(rows.height * count, dtype=pl.UInt32, eager=True)
    row, at = places // count, places % count
    cells = _numbers(slots, spare, flagging, table.grid.separator, job)[at * rows.height + row]
    frame = pl.DataFrame(
        {
            "line": rows["line"].gather(row),
            "day": days.gather(row),
            "stamp": days.gather(row) + pl.Series([slot.mark for slot in slots]).gather(at),
            "repeat": pl.Series([slot.repeat for slot in slots]).gather(at),
        }
    ).with_columns(*cells, seconds=pl.lit(length, pl.Int32))
    meaning = Meaning(values.meaning_of_column(slots[0].column).unit) | _meaning(said)
    corner = Meaning(meaning_of(day.date.name).unit)
    meaning |= corner | _unit_of_total(spare, frame, table.grid.separator, job) if not notes.meaning.unit else corner
    key, channels = keys.channels_of(table, rows["section"], owners, days, UNIT_WORDS.sub("", said), meaning, job)
    readings = Readings(frame.with_columns(key=key.gather(row)), channels)
    readings.report_unread()
    stated = clock_stated(f"{day.date.name} {slots[0].column.name}")
    clock = stated if stated.zone or stated.offset is not None else notes.clock
    placing.place(readings, placing.Stamps(side, certain=True, clock=clock), job)
    return readings
