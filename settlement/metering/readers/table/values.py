"""Which column of a table holds the readings."""

import re
from collections.abc import Sequence
from math import isclose

import polars as pl

from settlement.metering.readers import numbers
from settlement.metering.readers.job import Job, listed
from settlement.metering.readers.meaning import (
    EXPORT,
    FOREIGN_UNITS,
    UNIT_WORDS,
    Meaning,
    meaning_of,
    speaks_of_use,
    words,
)
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.table import flags, names, rate_periods
from settlement.metering.readers.table.cells import NUMBER, Kind
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.dates import as_floats
from settlement.metering.readers.units import UNITS, unit_named

PRICE = re.compile(r"\b(lmp|price)\b")
GENERIC = re.compile(
    r"\b(usage|use|used|consumption|energy|demand|load|power|real|active|average|avg|max|maximum|peak|interval|value"
    r"|delivered|del|import|imported|electric|electricity|in|inflow|net|total|metered|reading|fwd|forward|into|the)\b"
)
DELIVERED = re.compile(r"\b(delivered|del|import|imported|inflow|fwd|forward)\b")
AVERAGE = re.compile(r"\b(avg|average)\b")
HIGHEST = re.compile(r"\b(max|maximum|peak)\b")
# Longer totals, comparisons and parts of the load, which stand beside the readings themselves.
ASIDE = re.compile(
    r"\b(daily|weekly|monthly|(hourly|day|month) total|to date|[my]td|(previous|prior|last) (year|month|week)"
    r"|neighbou?rs?|min|minimum|raw|unscaled|phase [abc123])\b"
)


def unit_in_cells(column: Column) -> str:
    """The unit typed after each number, as in "12.5 kWh"."""
    units = [found["unit"] for cell in column.sample if (found := NUMBER.fullmatch(cell)) and found["unit"]]
    if len(units) * 2 > len(column.sample):
        return max(units, key=units.count)
    return unit.name if (unit := meaning_of(column.name).unit) else ""


def meaning_of_column(column: Column) -> Meaning:
    if any(cell.lstrip("-(")[:1] in "$€£" for cell in column.sample):
        return meaning_of("cost")
    return Meaning(unit_named(unit_in_cells(column))) | meaning_of(column.name)


def numbers_in(column: Column, marks: list[pl.Series], separator: str, job: Job) -> pl.DataFrame:
    """Each row's `value`, whether it is `unread`, and a `mark` if these flags, the cells or the heading give any."""
    parts = [numbers.with_flags(part.cells, separator, job, unit_in_cells(part)) for part in column.parts or [column]]
    marks = marks + [part["mark"] for part in parts if "mark" in part.columns]
    for part, cells in zip(column.parts or [column], parts, strict=True):
        if re.match(r"(estimated|est|forecast) ", part.said):
            marks.append(cells.select(pl.when(pl.col("value") != 0).then(pl.lit("Estimated"))).to_series())
    found = parts[0]
    if column.parts:
        values = [part["value"] for part in parts]
        # Where the idle parts are written as zeros, a blank among them is a missing reading.
        whole = pl.all_horizontal(value.is_not_null() for value in values)
        some = pl.any_horizontal(value.is_not_null() for value in values) & (whole.mean() < 0.5)
        unread = pl.any_horizontal(part["unread"] for part in parts)
        total = sum((value.fill_null(0) for value in values[1:]), values[0].fill_null(0))
        found = pl.select(value=pl.when(whole | some, ~unread).then(total), unread=unread)
    return found.with_columns(mark=flags.together(marks)) if marks else found


def _subject(column: Column) -> str:
    """What is left of the name without its unit and the usual words: which load it is."""
    return " ".join(GENERIC.sub("", UNIT_WORDS.sub("", column.said)).split())


def _ask(problem: str, numeric: list[Column], job: Job, rivals: Sequence[Column] = ()) -> Unreadable:
    titles = [column.name for column in numeric]
    choices = [
        (
            column.name
            if column.name and titles.count(column.name) == 1 and not column.name.isdigit()
            else str(column.at + 1),
            f"{column.title} ({listed(column.sample[:3])}, …)",
        )
        for column in numeric
    ]
    message = f"{problem} Which holds the readings: {listed(column.title for column in numeric)}?"
    if len(units := {meaning_of_column(column).unit for column in rivals}) == 1 and None not in units:
        together = f"{listed(column.title for column in rivals)}, added together"
        choices.append(("+".join(str(column.at + 1) for column in rivals), together))
        message += " Parts of one load can be added together."
    return job.question("column", message, choices)


def _named(answer: str, columns: list[Column], numeric: list[Column], job: Job) -> Column:
    found = [c for c in columns if c.name == answer]
    if not found and len(terms := [term.strip() for term in answer.split("+")]) > 1 and all(terms):
        parts = list(dict.fromkeys(_named(term, columns, numeric, job) for term in terms))
        if len({meaning_of_column(part).unit for part in parts}) > 1:
            raise _ask(f"The columns “{answer}” have different units, so they cannot be added.", numeric, job)
        return rate_periods.added(parts)
    found = found or [c for c in columns if c.said and c.said == words(answer)]
    found = found or [c for c in columns if c.said and c.said.replace(" ", "") == words(answer).replace(" ", "")]
    if answer.isdecimal() and len(answer) < 6 and not any(column in numeric for column in found):
        found = [column for column in columns if column.at + 1 == int(answer)]
    found = found or [c for c in numeric if words(answer) and f" {words(answer)} " in f" {c.said} "]
    if len(found) != 1 or found[0] not in numeric:
        problem = "no column" if not found else "several columns" if len(found) > 1 else "no readings in column"
        raise _ask(f"The file has {problem} “{answer}”.", numeric, job)
    return found[0]


def _is_energy(column: Column, meaning: Meaning) -> bool:
    return not meaning.unit.is_power if meaning.unit else bool(re.search("usage|consumption|energy", column.said))


def _is_subtotal(column: Column, others: list[Column]) -> bool:
    """Hourly sums or means beside their quarters: far fewer numbers, which come to the same."""
    if not others[1:] or (own := as_floats(column.cells).drop_nulls()).len() * 1.9 > len(column.cells):
        return False
    finer = [cells for other in others if len(cells := as_floats(other.cells).drop_nulls()) >= 1.9 * len(own) > 0]
    totals = [float(cells.sum()) * share for cells in finer for share in (1, len(own) / len(cells))]
    return any(isclose(own.sum(), total, rel_tol=0.02) for total in totals)


def _narrowed(columns: list[Column], job: Job) -> list[Column]:
    """Drop the columns that are plainly a worse form of another."""
    meanings = {column: meaning_of_column(column) for column in columns}
    given = UNITS.get(job.options.unit or "")
    for is_better in (
        lambda column: not ASIDE.search(column.said),
        lambda column: not _is_subtotal(column, list(meanings)),
        lambda column: speaks_of_use(column.name) or meanings[column].unit,
        lambda column: meanings[column].dial < 2,
        lambda column: not meanings[column].dial or not re.search(r"start|end|prev|begin|present", column.said),
        lambda column: given is not None and meanings[column].unit == given,
    ):
        columns = [column for column in columns if is_better(column)] or columns
    # Demand beside energy is often the interval's peak rather than its average.
    energy = [column for column in columns if _is_energy(column, meanings[column])]
    subjects = {_subject(column) for column in energy}
    if len(energy) == 1 and meanings[energy[0]].unit and speaks_of_use(UNIT_WORDS.sub("", energy[0].said)):
        subjects.add("")
    if any(meanings[column].unit and not _subject(column) for column in energy):
        subjects |= {_subject(c) for c in columns if (unit := meanings[c].unit) and unit.is_power}
    columns = [column for column in columns if column in energy or _subject(column) not in subjects]
    columns = [column for column in columns if not meanings[column].net] or columns
    if any(map(_subject, columns)):
        return columns
    if any(AVERAGE.search(column.said) for column in columns):
        columns = [column for column in columns if not HIGHEST.search(column.said)] or columns
    return [column for column in columns if DELIVERED.search(column.said)] or columns


def _are_meters(columns: list[Column]) -> bool:
    return all(re.search(r"\d{3}|^(meter|mtr|m) ?\w*\d", column.said) for column in columns) and len(
        {meter_of(column) for column in columns}
    ) == len(columns)


def meter_of(column: Column) -> str:
    """The meter in a heading such as "Meter 1001 (kWh)"."""
    identifiers = [word.strip("-") for word in re.findall(r"[A-Za-z0-9-]+", column.name) if re.search(r"\d", word)]
    return max(identifiers, key=len, default=column.name)


def value_columns(columns: list[Column], spare: list[Column], job: Job) -> list[tuple[Column, Meaning]]:
    """The column of readings, or one for each meter where meters stand side by side."""
    numeric = [column for column in spare if column.kind is Kind.NUMBER]
    if not numeric:
        if any(column.kind is Kind.BLANK and speaks_of_use(column.name) for column in columns):
            raise NotIntervalData("The file has no readings: every value is blank.")
        raise NotIntervalData("The file has dates and times, but no column of numbers to read.")
    if job.options.column:
        column = _named(str(job.options.column).strip(), columns, numeric, job)
        meaning = meaning_of_column(column)
        if FOREIGN_UNITS.search(column.said) and not meaning.unit:
            raise Unreadable(f"The column {column.title} holds {meaning.other}, not electricity delivered.")
        if meaning.other:
            job.warn(f"The column {column.title} was read as asked, though its name suggests {meaning.other}.")
        return [(column, Meaning(meaning.unit, "", meaning.net, meaning.dial))]
    wanted = [column for column in numeric if not meaning_of_column(column).other]
    if not wanted:
        held = dict.fromkeys(f"{meaning_of_column(column).other} ({column.title})" for column in numeric)
        raise NotIntervalData(f"The file holds only {listed(held)}, and no electricity delivered to the customer.")
    if not any(speaks_of_use(c.name) for c in wanted) and (prices := [c for c in numeric if PRICE.search(c.said)]):
        raise NotIntervalData(f"The file holds prices ({prices[0].title}), and no column is named as meter readings.")
    # Beside an empty column that is named for the readings, some other number must not stand in for them.
    empty = [c for c in spare if c.kind is Kind.BLANK and meaning_of(c.name).unit and not meaning_of(c.name).other]
    if empty and not any(speaks_of_use(column.name) for column in wanted):
        raise _ask(f"The column {empty[0].title} is empty.", numeric, job)
    meters = [column for column in wanted if not names.TOTAL.search(column.said)]
    found = meters if len(meters) > 1 and _are_meters(meters) else _narrowed(wanted, job)
    if len(found) > 1 and not _are_meters(found):
        if not (whole := rate_periods.as_one(found)):
            raise _ask("The file has several columns of numbers.", numeric, job, found)
        numeric, found = [column for column in numeric if column not in found], [whole]
    for column in numeric:
        if column not in found:
            job.understand("Columns left out", column.title)
            if meaning_of(column.name).other == EXPORT and any(cell.strip("0.,") for cell in column.sample):
                job.warn(f"Left out the column {column.title}, as {EXPORT}.")
    return [(column, meaning_of_column(column)) for column in found]
