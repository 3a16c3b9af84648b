"""What the lines above, between and below the rows say about them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from settlement.metering.readers.meaning import (
    FOREIGN_UNITS,
    MONEY,
    OTHER,
    Meaning,
    meaning_of,
    meaning_of_label,
    units_in,
    words,
)
from settlement.metering.readers.table import names
from settlement.metering.readers.timing.zones import UNSTATED, StatedClock, clock_stated

WHAT_IS_MEASURED = re.compile(
    r"^(channel( \w+)?|(flow |energy )?direction|flow|commodity|fuel( type)?|service( type)?|type of readings?"
    r"|(reading|measurement|data) type|uom|units?( of measure(ment)?)?|unit[eé]|einheit|register)$"
)
TITLE = re.compile(
    r"^((natural )?gas|water|(energy |kwh )?(received|delivered|generation|net)|exported energy|energy exported)"
    r"( (energy|kwh|usage|use|data|readings?))*$"
)
ABOUT_THE_CLOCK = re.compile(r"zone|\btimes?\b|stamps?|\bhours?\b|daylight|\bdst\b")
ENDS = re.compile(
    r"(interval|hour|period)[ -]end(ing\b|$)|\bend(ing)? of (the |each )?(\w+ ){0,2}(interval|hour|period)"
)
STARTS = re.compile(
    r"(interval|hour|period)[ -](beginning\b|start$)"
    r"|(start|beginning) of (the |each )?(\w+ ){0,2}(interval|hour|period)"
)


@dataclass(frozen=True)
class Notes:
    meter: str = ""
    meter_rank: int = len(names.METER)
    channel: str = ""
    meaning: Meaning = field(default_factory=Meaning)
    side: str | None = None
    clock: StatedClock = UNSTATED
    multiplier: str = ""
    account: str = ""

    def then(self, later: "Notes") -> "Notes":
        """Later notes replace these where they speak. What is measured is restated as a whole."""
        named = later if later.meter else self
        restated = later.channel or later.meter or later.meaning != Meaning()
        return Notes(
            named.meter,
            named.meter_rank,
            later.channel if restated else self.channel,
            later.meaning | Meaning(self.meaning.unit) if restated else self.meaning,
            later.side or self.side,
            self.clock if later.clock == UNSTATED else later.clock,
            later.multiplier or self.multiplier,
            later.account or self.account,
        )


def _details(row: Sequence[str]) -> list[tuple[str, str]]:
    """The labels and values in rows like `Meter,123`, `Meter: 123` and `Account,1,Meter #2`."""
    cells = [cell.lstrip("# ") for cell in row if cell]
    found = []
    for at, cell in enumerate(cells):
        inline = re.fullmatch(r"([^:=]+?) ?[:=] ?(.+)", cell) or re.fullmatch(r"(\D+?) #?([\w-]*\d[\w-]*)", cell)
        if inline:
            found.append((words(inline[1]), inline[2]))
        elif at + 1 < len(cells):
            found.append((words(cell), cells[at + 1]))
    return found


def _is_label(cell: str) -> bool:
    return names.meter_rank(words(cell)) is not None or bool(WHAT_IS_MEASURED.match(words(cell)))


def _one_detail_a_row(rows: Sequence[Sequence[str]]) -> Iterator[Sequence[str]]:
    """Details may also be a small table: `Account,Meter,Unit` above `1,2,kWh`."""
    at = 0
    while at < len(rows):
        labels, below = rows[at], rows[at + 1] if at + 1 < len(rows) else ()
        if (
            sum(map(bool, labels)) > 2
            and not re.search(r"[\d:]", "".join(labels))
            and any(map(_is_label, labels))
            and sum(map(bool, below)) > 2
            and not any(map(_is_label, below))
        ):
            yield from zip(labels, below, strict=False)
            at += 2
        else:
            yield labels
            at += 1


def read_notes(rows: Sequence[Sequence[str]]) -> Notes:
    notes, stated, mentioned = Notes(), Meaning(), set()
    for row in _one_detail_a_row(rows):
        line = " ".join(filter(None, row))
        said = words(line)
        for label, value in _details(row):
            rank = names.meter_rank(label)
            if rank == names.ACCOUNT:
                notes = replace(notes, account=value)
            if rank is not None and rank < notes.meter_rank and names.meter_rank(words(value)) is None:
                notes = replace(notes, meter=value, meter_rank=rank)
            elif WHAT_IS_MEASURED.match(label):
                meaning = meaning_of_label(value)
                stated |= replace(meaning, other="") if meaning.other in (MONEY, OTHER) else meaning
                notes = replace(notes, channel=value) if label.startswith("channel") else notes
            elif names.MULTIPLIER.search(label) and not re.fullmatch(r"[01]([.,]0*)?|\D*", value):
                notes = replace(notes, multiplier=value)
        if TITLE.match(said):
            stated |= meaning_of(line)
        # A total or a peak has its own unit, which need not be that of the readings.
        if not names.TOTAL.search(said.replace("average", "")) and meaning_of(line).other != MONEY:
            mentioned |= units_in(line) if not re.search(r"\d ?(?i:[km]w)", line) else set()
            if FOREIGN_UNITS.search(said) and re.search(r"\b(values|readings|usage) (\w+ )?in\b", said):
                stated |= Meaning() if units_in(line) else meaning_of(line)
        dated = re.search(r"\d[-/:]\d\d?[-/:]\d|\d\d:\d\d [A-Z]{3}|generated|created|exported", line, re.I)
        if not dated:
            if ABOUT_THE_CLOCK.search(said):
                notes = notes.then(Notes(clock=clock_stated(line)))
            side = "end" if ENDS.search(said) else "start" if STARTS.search(said) else notes.side
            notes = replace(notes, side=side)
    return replace(notes, meaning=stated | Meaning(mentioned.pop() if len(mentioned) == 1 else None))
