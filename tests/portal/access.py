"""Reads access.txt, the table of who may use each route."""

import re
from dataclasses import dataclass
from pathlib import Path

TABLE = "tests/portal/access.txt"
ROLES = ("public", "reader", "manager", "staff", "program", "dispatch", "billing", "admin", "client")
ANY, ONLY_THEIR_OWN = "ANY", "*"
_CELLS = r"\s+".join(rf"({role}\*?|\.)" for role in ROLES)
_ROW = re.compile(rf"{_CELLS}\s+(?P<method>[A-Z]+)\s+(?P<path>/\S*)(?:\s+(?P<scope>\S+))?")


@dataclass(frozen=True)
class Row:
    cells: frozenset
    method: str
    path: str
    scope: str | None = None

    def __str__(self):
        cells = (next((cell for cell in (role, role + ONLY_THEIR_OWN) if cell in self.cells), ".") for role in ROLES)
        columns = "".join(cell.ljust(len(role) + 2) for cell, role in zip(cells, ROLES, strict=True))
        return f"{columns}{self.method:<7}{self.path}  {self.scope or ''}".rstrip()


def _read():
    rows = {}
    for line in Path(__file__).with_suffix(".txt").read_text().splitlines():
        if not (words := line.partition("#")[0].strip()):
            continue
        found = _ROW.fullmatch(words)
        assert found, f"A row of {TABLE} has a cell for each of {', '.join(ROLES)}, a method and a path:\n{line}"
        row = Row(frozenset(found.groups()[: len(ROLES)]) - {"."}, **found.groupdict())
        assert rows.setdefault((row.method, row.path), row) is row, f"{TABLE} has {row.method} {row.path} twice."
    return rows


ROWS = _read()


def row_for(route, method):
    """A page may have one row for all its methods. The API has one for each."""
    return ROWS.get((method, route.path)) or (None if route.resource else ROWS.get((ANY, route.path)))
