"""Whose readings a table's rows are: the meter and channel of each."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce
from operator import or_

import polars as pl

from settlement.metering.readers.frames import filled
from settlement.metering.readers.job import Job
from settlement.metering.readers.limits import MAX_CHANNELS
from settlement.metering.readers.meaning import (
    EXPORT,
    FOREIGN_UNITS,
    MONEY,
    OTHER,
    UNIT_WORDS,
    Meaning,
    meaning_of_label,
    speaks_of_use,
    units_in,
    words,
)
from settlement.metering.readers.model import Unreadable
from settlement.metering.readers.readings import Channel
from settlement.metering.readers.table import multipliers, names, rate_periods
from settlement.metering.readers.table.cells import Kind, clean
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.grid import distinct
from settlement.metering.readers.table.notes import Notes
from settlement.metering.readers.table.sections import Table
from settlement.metering.readers.units import UNITS

UNIT_COLUMN = re.compile(r"\b(uom|units?( of measure)?)\b")
FLOW_WORDS = re.compile(
    r"((energy|electric|electricity|kwh|surplus|active|natural) )*"
    r"(delivered|received|consumption|generation|import|export|forward|reverse|net|usage|gas)( (energy|usage|kwh))?"
)


@dataclass
class Owners:
    """The columns that tell one meter or channel from another."""

    meters: list[Column] = field(default_factory=list)  # the most exact first
    labels: list[Column] = field(default_factory=list)
    others: list[Column] = field(default_factory=list)
    factors: list[Column] = field(default_factory=list)  # a meter's multiplier, or its transformers' ratios

    @property
    def used(self) -> set[Column]:
        return {*self.meters, *self.labels, *self.factors}

    def of_values(self, values: Column, columns: list[Column]) -> "Owners":
        """Without the unit columns of other numbers, as in Usage, Usage Unit, Demand, Demand Unit."""
        units = [column for column in self.labels if UNIT_COLUMN.search(column.said)]

        def is_foreign(unit: Column) -> bool:
            subject = UNIT_COLUMN.sub("", unit.said).strip()
            named = [c for c in columns if subject and subject in c.said and c.kind in (Kind.NUMBER, Kind.BLANK)]
            return values not in named if named else len(units) > 1 and unit.at != values.at + 1

        return replace(self, labels=[label for label in self.labels if label not in units or not is_foreign(label)])


def _is_label(column: Column) -> bool:
    if column.kind is Kind.NUMBER:
        return bool(re.fullmatch(r"(channel|chan|register|(flow )?direction)( number| no| id)?", column.said)) and (
            column.mostly(r"\d{1,3}") and column.variety < 9
        )
    if column.kind is not Kind.TEXT:
        return False
    said = [words(cell) for cell in column.sample]
    evident = all(UNIT_WORDS.fullmatch(c) or FOREIGN_UNITS.fullmatch(c) or FLOW_WORDS.fullmatch(c) for c in said)
    named = names.CHANNEL.search(column.said) and not re.search(
        r"rate|tariff|site|building|address|customer", column.said
    )
    return evident or bool(named)


def _holds_names(column: Column, spare: list[Column]) -> bool:
    """With no heading, whole numbers are meters only if they come in runs or in turns, and readings remain."""
    cells = column.cells
    if not column.mostly(r"[\w-]*\d[\w-]*") or (different := cells.n_unique()) * 2 > len(cells):
        return False
    in_turns = (cells == cells.shift(different)).sum() * 2 > len(cells)
    orderly = in_turns or len(cells.rle()) <= 2 * different or column.mostly(r"\d{4,}")
    return column.kind is not Kind.NUMBER or (orderly and sum(other.kind is Kind.NUMBER for other in spare) > 1)


def owner_columns(spare: list[Column], first_date: int) -> Owners:
    factors = [c for c in spare if c.kind is Kind.NUMBER and names.MULTIPLIER.search(c.said) and not units_in(c.name)]
    spare = [column for column in spare if column not in factors]
    ranked = [(rank, c.at, c) for c in spare if (rank := names.meter_rank(c.said)) is not None and c.sample]
    # A column called just "Meter" may hold its readings.
    meters = [column for _, _, column in sorted(ranked) if not column.mostly(r"-?\d*[.,]\d*[1-9]\d*")]
    if not meters:
        unnamed = [c for c in spare if c.said in ("", "id") and c.sample and c.at < first_date]
        meters = [column for column in unnamed if _holds_names(column, spare)][:1]
    labels = [column for column in spare if column not in meters and _is_label(column)]
    others = [
        column
        for column in spare
        if column not in meters and column not in labels
        if column.kind is Kind.TEXT
        or (column.sample and column.name and column.mostly(r"\d+") and not speaks_of_use(column.name))
    ]
    return Owners(meters, labels, others, factors)


def _label_meaning(column: Column, text: str) -> Meaning:
    if re.search("direction|flow|chan", column.said) and text.upper() in ("R", "REC", "OUT"):
        return Meaning(other=EXPORT)
    meaning = meaning_of_label(text)
    vague = meaning.other in (OTHER, MONEY) and not re.search(r"chan|uom|unit|measure|metric|variable", column.said)
    if meaning.other == OTHER and not re.search(r"temp|volt|factor|\b(pf|amps?|current|hz|deg)\b", words(text)):
        vague = True
    if (
        not (meaning.unit or meaning.other)
        and re.search(r"uom|^units?\b", column.said)
        and text in ("V", "A", "F", "C")
    ):
        return Meaning(other=OTHER)
    return replace(meaning, other="" if vague else meaning.other, dial=meaning.dial * (meaning.dial > 1))


def _splitting(candidates: list[Column], known: list[pl.Series], when: pl.Series) -> list[Column]:
    """The columns without which many rows would claim the same time, such as a channel number."""
    varied = [column for column in candidates if 1 < column.cells.n_unique() <= len(when) / 2]
    found: list[Column] = []
    if varied:
        identity = pl.DataFrame([part.alias(str(at)) for at, part in enumerate([when, *known])]).hash_rows()
        times = identity.n_unique()
        for column in varied:
            if times > 0.9 * len(when):
                break
            finer = pl.DataFrame({"identity": identity, "cells": column.cells}).hash_rows()
            if (count := finer.n_unique()) > 1.1 * times and count - times > 4:
                found.append(column)
                identity, times = finer, count
    return found


def _meter_cells(column: Column) -> pl.Series:
    """A meter's name may be written only on its first row."""
    cells = column.cells
    if cells.has_nulls() and (cells.null_count() * 2 > len(cells) or column.cells.n_unique() == 2):
        return cells.forward_fill().backward_fill()
    return cells


def _combinations(parts: list[pl.Series], height: int) -> tuple[pl.Series, list[int]]:
    """Each row's combination of these codes, numbered in order of appearance, and the first row of each."""
    parts = [part for part in parts if part.max()]
    if not parts:
        return filled(0, height, pl.UInt32), [0]
    frame = pl.DataFrame([part.alias(str(at)) for at, part in enumerate(parts)])
    if len(parts) == 1 and parts[0].is_sorted():
        runs = parts[0].rle().struct.field("len")
        return parts[0].rle_id(), (runs.cum_sum() - runs).to_list()
    firsts = frame.with_row_index("row").unique(frame.columns, keep="first").sort("row").with_row_index("number")
    return frame.join(firsts, on=frame.columns, how="left", maintain_order="left")["number"], firsts["row"].to_list()


def _with_option(meaning: Meaning, has_choice: bool, job: Job) -> Meaning:
    given = UNITS.get(job.options.unit or "")
    if not given or not meaning.unit or meaning.unit == given or meaning.other or has_choice:
        return meaning
    job.warn(f"The file says that its unit is {meaning.unit.name}, but it was read as {given.name}, as asked.")
    return replace(meaning, unit=given)


def _sort_rows(
    contexts: pl.Series, owners: Owners, when: pl.Series
) -> tuple[pl.Series, list[int], list[Column], dict[Column, list[str]]]:
    """Each row's group, each group's first row, the columns needed only to tell rows apart, and each group's cells."""
    coded = {column: distinct(_meter_cells(column)) for column in owners.meters[:1]}
    coded |= {column: distinct(column.cells.forward_fill().backward_fill()) for column in owners.factors}
    known = [contexts, *(places for _, places in coded.values())]
    for column in owners.labels:
        texts, places = coded[column] = distinct(column.cells)
        if len(texts) >= MAX_CHANNELS:
            raise Unreadable(f"The column {column.title} has too many different values.")
        # Labels that mean the same are one channel, unless that puts two rows at one time.
        kinds: dict[Meaning, int] = {}
        numbers = [kinds.setdefault(_label_meaning(column, clean(text)), len(kinds)) for text in texts]
        known.append(pl.Series(numbers, dtype=pl.UInt32).gather(places))
    splitting = _splitting([*owners.meters[1:], *owners.labels, *owners.others], known, when)
    coded |= {column: distinct(column.cells) for column in splitting if column not in coded}
    group, firsts = _combinations(known + [coded[column][1] for column in splitting], len(when))
    if len(firsts) > MAX_CHANNELS:
        raise Unreadable(f"The file has too many meters and channels: the limit is {MAX_CHANNELS:,}.")
    cells = {column: list(map(clean, texts.gather(places.gather(firsts)))) for column, (texts, places) in coded.items()}
    return group, firsts, splitting, cells


def _with_notes(said: Meaning, notes: Notes, heading: str) -> Meaning:
    """“Usage” under a title that mentions kW, or “Demand” under one that mentions kWh, has no sure unit."""
    unit = notes.meaning.unit
    clashes = unit and re.search("usage|consum|energy" if unit.is_power else "demand|power", words(heading))
    return said | (replace(notes.meaning, unit=None) if clashes else notes.meaning)


def channels_of(
    table: Table, sections: pl.Series, owners: Owners, when: pl.Series, heading: str, meaning: Meaning, job: Job
) -> tuple[pl.Series, list[Channel]]:
    """Each row's key, and the channels. `heading` and `meaning` are those of the column of values."""
    numbers: dict[tuple[Notes, int], int] = {}
    of_section = [numbers.setdefault((section.notes, section.block), len(numbers)) for section in table.sections]
    contexts = list(numbers)
    context_of = pl.Series(of_section, dtype=pl.UInt32).gather(sections) if len(of_section) > 1 else sections
    group, firsts, splitting, cells = _sort_rows(context_of, owners, when)
    naming = [c for c in splitting if c in owners.meters or not (owners.meters or c in owners.labels)]
    naming += owners.meters[:1]
    meant = [[_label_meaning(column, cells[column][at]) for column in owners.labels] for at in range(len(firsts))]
    has_choice = len({label.unit for labels in meant for label in labels} - {None}) > 1
    account = next((column for column in owners.meters if names.meter_rank(column.said) == names.ACCOUNT), None)
    accounts = account.cells.gather(firsts).to_list() if account else [None] * len(firsts)
    keys: dict[tuple[str, Meaning, str, Fraction], int] = {}
    key_of, account_of = [], {}
    for at, context in enumerate(context_of.gather(firsts)):
        notes, block = contexts[context]
        said = _with_option(_with_notes(reduce(or_, [*meant[at], meaning]), notes, heading), has_choice, job)
        meter = rate_periods.without_period(" ".join(filter(None, (cells[c][at] for c in naming)))) or notes.meter
        account_of[meter] = clean(accounts[at]) or notes.account
        labels = [cells[column][at] for column in splitting if column not in naming]
        label = " ".join(filter(None, (*labels, notes.channel, f"block {block + 1}" if block else "")))
        factors = {column.title: cells[column][at] for column in owners.factors}
        times = Fraction(1) if said.other else multipliers.to_apply(factors, notes.multiplier, heading, job)
        key_of.append(keys.setdefault((meter, said, label, times), len(keys)))
    for column in naming:
        job.understand("Meters", f"From {column.title}")
    channels = [
        Channel(meter, said, table.grid.source, label, account_of[meter], multiplier=times)
        for meter, said, label, times in keys
    ]
    return group if len(keys) == len(firsts) else pl.Series(key_of, dtype=pl.UInt32).gather(group), channels
