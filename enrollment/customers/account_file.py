"""A table of accounts and sites, as staff keep it in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

from enrollment.core.spreadsheets import FORMULA_STARTS
from enrollment.customers.checks import one_line
from enrollment.customers.site_details import LABELS, read_detail
from enrollment.tariff.refusal import Refused

HEADINGS = {"company": "Company", **LABELS}
REQUIRED = ("company", "name", "account_number", "state", "schedule", "service_level")
OTHER_HEADINGS = {
    "company": "companyname customer customername",
    "name": "site name facility facilityname location premise",
    "account_number": "account accountno accountid acct acctno acctnumber",
    "meter_number": "meter meterno meterid",
    "address": "serviceaddress siteaddress streetaddress",
    "schedule": "schedule rate ratecode tariff",
    "service_level": "sl level",
    "interval_meter": "hasintervalmeter hasanintervalmeter interval",
    "email_on_file": "email emailaddress emailaddressonfile",
}
MOST_ROWS = 20_000
TITLE_ROWS = 20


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


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFKD", heading).casefold())


FIELDS = {
    spelling: field
    for field, heading in HEADINGS.items()
    for spelling in (_plain(heading), *OTHER_HEADINGS.get(field, "").split())
}


@dataclass(frozen=True)
class AccountFile:
    """`rows` maps a row's number to its sound details. An empty optional cell is left out."""

    rows: dict[int, dict[str, Any]]
    faults: list[Fault]
    unread_columns: list[str]


def read_accounts(table: Sequence[Sequence[str]]) -> AccountFile:
    top = _heading_row(table)
    headings = table[top]
    places = _places(headings, top + 1)
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    body = {
        number: cells
        for number, cells in enumerate(table[top + 1 :], top + 2)
        if any(cell.strip() for cell in cells) and cells != headings
    }
    if not body:
        raise Refused("The file has headings, but no sites below them.", field="file")
    if len(body) > MOST_ROWS:
        raise Refused(f"The file has {len(body):,} rows. Split it into files of {MOST_ROWS:,} or fewer.", field="file")
    rows: dict[int, dict[str, Any]] = {number: {} for number in body}
    faults = []
    for number, cells in body.items():
        if any(cells[width:]):
            faults.append(Fault(number, "Whole row", "It has more cells than headings. Quote any text with a comma."))
            continue
        for field, place in places.items():
            typed = _unguarded(cells[place].strip()) if place < len(cells) else ""
            try:
                if typed:
                    rows[number][field] = (
                        one_line(typed, field, 200) if field == "company" else read_detail(field, typed)
                    )
                elif field in REQUIRED:
                    raise Refused("This is empty, and every site needs one.")
            except Refused as refusal:
                found = f" Found “{typed[:60]}”." if typed and typed.isprintable() else ""
                faults.append(Fault(number, HEADINGS[field], f"{refusal}{found}"))
    return AccountFile(rows, faults, [heading for heading in headings if heading and _plain(heading) not in FIELDS])


def _heading_row(table: Sequence[Sequence[str]]) -> int:
    known = [len({FIELDS.get(_plain(cell)) for cell in cells} - {None}) for cells in table[:TITLE_ROWS]]
    if max(known, default=0) < 2:
        wanted = ", ".join(HEADINGS[field] for field in REQUIRED)
        raise Refused(f"The file has no row of headings. It needs these columns: {wanted}.", field="file")
    return known.index(max(known))


def _places(headings: Sequence[str], row: int) -> dict[str, int]:
    places: dict[str, int] = {}
    faults = []
    for place, heading in enumerate(headings):
        if (field := FIELDS.get(_plain(heading))) and places.setdefault(field, place) != place:
            both = f"“{headings[places[field]]}” and “{heading}” both mean this. Remove one of them."
            faults.append(Fault(row, HEADINGS[field], both))
    faults += [Fault(row, HEADINGS[field], "This column is missing.") for field in REQUIRED if field not in places]
    if faults:
        raise FaultyFile(faults)
    return places


def _unguarded(cell: str) -> str:
    """The portal's own exports put an apostrophe before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
