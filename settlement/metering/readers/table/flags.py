"""The columns that flag readings as actual, estimated or missing, and which readings each speaks for."""

import re
from collections.abc import Callable

import polars as pl

from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import EXPORT, MONEY, REACTIVE, Meaning, meaning_of
from settlement.metering.readers.quality import ACTUAL, ESTIMATED, GREEN_BUTTON, MISSING, explained, quality_of
from settlement.metering.readers.table import names
from settlement.metering.readers.table.cells import Kind, clean
from settlement.metering.readers.table.columns import Column
from settlement.metering.readers.table.grid import distinct

YES, NO = ("y", "yes", "true", "t", "1", "-1", "x", "*"), ("n", "no", "false", "f", "0")
USUAL_LETTERS = set("AEFIMNRSV")
MOST_CODES = 200
LONGEST_CODE = 40
# Each flag column, and its cells as the marks that `quality` judges.
Flags = dict[Column, pl.Series]


def _family(column: Column) -> str:
    """What "HE1 Status" and "HE2 Status" have in common."""
    return " ".join(re.sub(r"\d+|\b[ap]m\b", " ", column.said).split())


def _is_word(code: str) -> bool:
    return (len(code) > 2 and quality_of(code) is not None) or code.upper() == "OK"


def _may_flag(column: Column) -> bool:
    if names.NOT_ABOUT_QUALITY.search(column.said) or names.DAYLIGHT.search(column.said):
        return False
    if column.kind is Kind.NUMBER:
        coded = names.FLAG.search(column.said) and column.mostly(r"\d+(\.0)?|\D*")
        return bool(
            coded
            or (names.YES_OR_NO.search(column.said) and column.mostly(r"-?[01](\.0)?") and column.cells.n_unique() < 4)
        )
    if column.kind not in (Kind.TEXT, Kind.BLANK) or names.meter_rank(column.said) is not None:
        return False
    if names.QUALITY.search(column.said):
        return True
    return not re.search(r"\d", column.said) and all(len(cell) < 3 or _is_word(cell) for cell in column.sample)


def _answering(heading: str) -> dict[str, str]:
    """What yes and no mean under a heading such as "Estimated" or "Valid"."""
    yes = quality_of(names.FLAG.sub("", heading)) if names.YES_OR_NO.search(heading) else None
    if yes is None or ("actual" in heading and yes != ACTUAL):
        return {}
    denied = ESTIMATED if re.search("actual|measured", heading) else ACTUAL if "ed" in heading else MISSING
    return dict.fromkeys(YES, yes) | dict.fromkeys(NO, denied if yes == ACTUAL else ACTUAL)


def _reader(heading: str, codes: set[str], is_sparse: bool) -> Callable[[str], str] | None:
    """How to make a mark of each cell, or None if these columns are not flags after all."""
    if re.search("quality ?of ?reading|reading ?quality", heading):
        return lambda code: explained(code, GREEN_BUTTON)
    if legend := _answering(heading):
        return lambda code: f"{code} ({legend[code.lower()]})" if code.lower() in legend else code
    if (names.FLAG.search(heading) or names.YES_OR_NO.search(heading)) and len(codes) <= MOST_CODES:
        return str
    # Any other column must show by its cells that it is one. The less its name says, the more they must.
    loosely_named = not heading or names.QUALITY.search(heading)
    letters = {code.upper() for code in codes if len(code) < 3 and not re.search(r"\d", code)}
    if letters and loosely_named and (is_sparse or (letters <= USUAL_LETTERS and letters & {"A", "R", "V"})):
        return str
    if letters <= USUAL_LETTERS and "A" in letters and letters & {"E", "M"}:
        return str
    said = {quality_of(code) for code in codes if _is_word(code)}
    # "Missing" all down a column of temperatures is about the temperatures.
    about_readings = ACTUAL in said or (heading and loosely_named) or (is_sparse and meaning_of(heading) == Meaning())
    return (lambda code: code if _is_word(code) else "") if about_readings and said - {ACTUAL} else None


def _code(cell: str) -> str:
    code = re.sub(r"[=|]", " ", clean(cell)).strip("-–. ") if cell != "-1" else cell
    return code.removesuffix(".0")[:LONGEST_CODE] if len(code) <= LONGEST_CODE else quality_of(code) or ""


def find(spare: list[Column], job: Job) -> Flags:
    families: dict[str, list[Column]] = {}
    for column in filter(_may_flag, spare):
        families.setdefault(_family(column), []).append(column)
    found: Flags = {}
    for heading, columns in families.items():
        cells = pl.concat([column.cells for column in columns])
        texts, places = distinct(cells)
        codes = [_code(text) for text in texts]
        if mark := _reader(heading, set(codes) - {""}, cells.null_count() * 2 > len(cells)):
            marks = pl.Series([mark(code) or None for code in codes], dtype=pl.String).gather(places)
            height = len(columns[0].cells)
            found |= {column: marks.slice(at * height, height) for at, column in enumerate(columns)}
            job.understand("Quality flags", columns[0].title + " and the like" * (len(columns) > 1))
    return found


def _spoken_for(
    flag: Column, family: list[Column], numeric: list[Column], named: dict[str, set[Column]]
) -> set[Column]:
    subject = names.QUALITY.sub("", flag.said).split()
    if subject and (owners := set.intersection(*(named.get(word, set()) for word in subject))):
        return owners
    if meaning_of(" ".join(subject)).other in (EXPORT, REACTIVE, MONEY):
        return set()
    if len(family) == len(numeric):
        return {numeric[family.index(flag)]}
    return set([column for column in numeric if column.at < flag.at][-1:] if family[1:] else numeric)


def marks_of(flags: Flags, numeric: list[Column]) -> dict[Column, list[pl.Series]]:
    """A flag speaks for the columns that it names. Failing that, a lone one speaks for all, and a set for one each."""
    named: dict[str, set[Column]] = {}
    for column in numeric:
        for word in column.said.split():
            named.setdefault(word, set()).add(column)
    families: dict[str, list[Column]] = {}
    for flag in flags:
        families.setdefault(_family(flag), []).append(flag)
    found: dict[Column, list[pl.Series]] = {}
    for family in families.values():
        for flag in family:
            for column in _spoken_for(flag, family, numeric, named):
                found.setdefault(column, []).append(flags[flag])
    return found


def rows_of_flags(labels: list[Column]) -> pl.Series | None:
    """The rows labelled "Status" or the like, if any, each of which flags the day's readings above it."""
    label = r"(?i)^\s*(interval |data )?(status|flags?|quality)( codes?| flags?)?\s*$"
    found = [column.cells.str.contains(label).fill_null(False) for column in labels if column.kind is Kind.TEXT]
    return next((rows for rows in found if rows.any() and not rows[0]), None)


def together(marks: list[pl.Series]) -> pl.Series:
    """One mark for each row, from several columns of them."""
    return pl.select(pl.concat_str(marks, separator="|", ignore_nulls=True)).to_series() if marks[1:] else marks[0]
