"""A table's columns, each known by its name and a sample of its cells."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from settlement.metering.readers.meaning import speaks_of_use, words
from settlement.metering.readers.numbers import BLANKS, FLAGGED
from settlement.metering.readers.table.cells import Kind, clean, kind_of

SAMPLE = 16


@dataclass(eq=False)
class Column:
    at: int
    name: str
    cells: pl.Series
    parts: list["Column"] = field(default_factory=list)  # if it is the sum of other columns

    @property
    def title(self) -> str:
        return self.name or f"column {self.at + 1}"

    @cached_property
    def said(self) -> str:
        return words(self.name)

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from the top and from all the way down. The step is odd so as not to keep hitting midnight."""
        cells = self.cells.drop_nulls() if self.cells.has_nulls() else self.cells
        step = next(step for step in range(max(len(cells) // SAMPLE, 1), len(cells) + 9) if step % 2 and step % 3)
        picked = cells.head(SAMPLE).to_list() + [cells.item(at) for at in range(SAMPLE, len(cells), step)]
        return [cell for cell in map(clean, picked) if cell.lower() not in BLANKS]

    def _kind_of(self, cell: str) -> Kind:
        """“3.2 E” is a reading with its flag, but “32E” may be a name, unless the heading says otherwise."""
        kind = kind_of(cell)
        flagged = kind is Kind.TEXT and re.match(FLAGGED[0], cell)
        return Kind.NUMBER if flagged and (re.search("[., ]", cell) or speaks_of_use(self.name)) else kind

    @cached_property
    def kind(self) -> Kind:
        kinds = Counter(map(self._kind_of, self.sample))
        if kinds[Kind.STAMP] and kinds[Kind.STAMP] + kinds[Kind.DATE] > len(self.sample) / 2:
            return Kind.STAMP
        if kinds[Kind.NUMBER] * 3 > len(self.sample) and kinds[Kind.NUMBER] + kinds[Kind.TEXT] == len(self.sample):
            return Kind.NUMBER
        return kinds.most_common(1)[0][0] if kinds else Kind.BLANK

    @cached_property
    def variety(self) -> int:
        return len(set(self.sample))

    def mostly(self, pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell)) for cell in self.sample) > 0.8 * len(self.sample)


def columns_of(header: tuple[str, ...], rows: pl.DataFrame) -> list[Column]:
    cells = [column for column in rows if column.name not in ("line", "section")]
    named = [Column(at, header[at] if at < len(header) else "", column) for at, column in enumerate(cells)]
    last = max(column.at for column in named if column.name or column.cells.count())
    return named[: last + 1]
