"""A list's columns, and which of a file's headings mean them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any
from unicodedata import normalize

# Each word, then the ways that billing systems shorten it or say it otherwise.
SPELLINGS = """
    account accounts acct accnt acc act acnt ac | number nbr no num nr nmbr numb nb id identifier ident ref key
    customer cust cus cst cstmr client consumer member | company co comp corp corporation organization organisation org
    business bus biz | name nm nme nam | site facility fac facil plant building bldg store property
    premise premises prem prm | location loc locn | service svc serv srv srvc svce | level lvl lev lv
    meter mtr met | address addr add adr adrs | street str | state province | rate rt rte | schedule sched schd sch skd
    tariff trf tar | code cd cde | class cls category cat | description desc descr dsc | serial ser sn | voltage volt
    interval intvl intrvl int | flag flg ind indicator yn | email eml | phone ph phn tel telephone
    mobile cell cellular mob | text sms txt | contact cntct cont | manager mgr | billing bill
    date dt day | time tm | start begin beg starts started from | end ends ended stop finish to until through thru
    effective eff efctv | signed sign signature sig executed | contract contracted agreement agmt agrmt
    maximum max | demand dmd dem | hours hour hrs hr | minutes minute min mins | limit lmt lim cap
    notice notification notif notify | event evt curtailment curtail curt | price prc | subscribed subscription sub
    type typ | line ln | primary pri prim main | first fname | last lname
"""
WORDS = {spelling: group.split()[0] for group in re.split(r"[|\n]", SPELLINGS) for spelling in group.split()}
FILLERS = frozenset(
    {"the", "of", "a", "an", "has", "is", "in", "per", "code", "flag", "primary", "current", "electric"}
)
FILLERS |= {"utility", "cis", "optional", "required", "yes", "y", "n", "abbr", "abbrev", "abbreviation"}
HINT = r"\((\w{1,3}|yes)( ?[-–/,] ?| or | to )\w{1,3}\)"  # Such as (OK/AR) or (1-5).
LONGEST_HEADING = 80
Words = frozenset[str]


@lru_cache(maxsize=4096)
def _split(word: str) -> list[str]:
    """CUSTNAME and ACCTNO are two words each. Without the cache, each word of a heading would double the time."""
    if word in WORDS or word in FILLERS:
        return [WORDS.get(word, word)]
    for cut in range(len(word) - 2, 1, -1):
        if word[:cut] in WORDS and all(each in WORDS or each in FILLERS for each in _split(word[cut:])):
            return [WORDS[word[:cut]], *_split(word[cut:])]
    return [word]


@lru_cache(maxsize=4096)
def words(heading: str) -> Words:
    if len(heading) > LONGEST_HEADING:
        return frozenset()
    text = re.sub(r"(?i)\be\W?mail", "email", normalize("NFKC", heading).replace("_", " "))
    text = re.sub(r"(?i)\b([as])/([cl])\b", r"\1\2", text).replace("#", " number ").replace("¢", " cents ")
    text = re.sub(r"(?i)[km]wh?", lambda unit: unit[0].upper(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text).casefold()
    return frozenset(each for word in re.findall(r"[^\W\d]+|\d+", text) for each in _split(word)) - FILLERS


def _phrases(listed: str) -> set[Words]:
    return {words(phrase) for phrase in listed.split(",")} - {frozenset()}


@dataclass(frozen=True)
class Column:
    """`read` turns a cell into a value, or raises `Refused`.

    `means` lists other headings that surely are this column, and `maybe` those that staff are asked about.
    A heading may also name one of `units`, which is then put after each bare number.
    """

    name: str
    heading: str
    read: Callable[[str], Any]
    help: str = ""
    required: bool = False
    means: str = ""
    maybe: str = ""
    units: Sequence[str] = ()
    same_for_all: Sequence[str] = ()  # Values that staff may choose in place of a column.

    @cached_property
    def _sure(self) -> set[Words]:
        return _phrases(f"{self.heading},{self.means}")

    def unit_in(self, heading: str) -> str:
        return next((unit for unit in self.units if unit in words(heading)), "")

    def is_meant_by(self, heading: str) -> bool:
        if self.units:
            return words(heading) in self._sure or words(heading) - set(self.units) in self._sure
        return words(re.sub(HINT, "", heading[: LONGEST_HEADING + 1])) in self._sure

    def may_be_meant_by(self, heading: str) -> bool:
        found = words(heading)
        if found in _phrases(self.maybe) or any(phrase < found for phrase in self._sure):
            return True
        return bool(
            get_close_matches(" ".join(sorted(found)), [" ".join(sorted(each)) for each in self._sure], 1, 0.85)
        )


Place = int | str | None  # A column of the file, one value for every row, or nothing.


@dataclass(frozen=True)
class Match:
    """`unsure` has the likely places of each column about which staff must be asked."""

    places: Mapping[str, Place]
    unsure: Mapping[str, list[int]] = field(default_factory=dict)


def match(columns: Sequence[Column], headings: Sequence[str]) -> Match:
    named = [(place, heading) for place, heading in enumerate(headings) if heading]
    sure = {each.name: [place for place, heading in named if each.is_meant_by(heading)] for each in columns}
    taken = {place for places in sure.values() for place in places}
    places: dict[str, Place] = {}
    unsure = {}
    for column in columns:
        if len(found := sure[column.name]) == 1:
            places[column.name] = found[0]
            continue
        if not found:
            found = [place for place, heading in named if place not in taken and column.may_be_meant_by(heading)]
        if not found and column.required:  # One column may serve twice, as an address does for a site with no name.
            found = [place for place, heading in named if words(heading) in _phrases(column.maybe)]
        if found or column.required:
            unsure[column.name] = found
    return Match(places, unsure)


def recognised(columns: Sequence[Column], cells: Sequence[str]) -> int:
    """How many of the columns these cells would name, if they were the headings."""
    return sum(any(column.is_meant_by(cell) for cell in cells if cell) for column in columns)
