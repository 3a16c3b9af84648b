"""A table of accounts and sites, as staff keep it in a spreadsheet or a billing system writes it."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from enrollment.core.imports.cells import Numbered, identifier
from enrollment.core.imports.columns import Column
from enrollment.core.imports.sheet import Fault as Fault
from enrollment.core.imports.sheet import FaultyFile as FaultyFile
from enrollment.core.imports.sheet import Sheet, Table, read_sheet
from enrollment.customers.checks import one_line
from enrollment.customers.models import AccountChange, Site
from enrollment.customers.site_details import LABELS, UNIQUE, read_detail
from enrollment.tariff.editions import STATES

AccountFile = Sheet
HEADINGS = {"company": "Company", **LABELS}
DIGITS_A_SPREADSHEET_KEEPS = 15


def _number(field: str, cell: str) -> str:
    return read_detail(field, identifier(cell))


def _service_level(cell: str) -> int:
    """Also as "Level 5" and "5 - Secondary"."""
    named = re.fullmatch(r"(?i)(?:s\.?l\.?|(?:service |svc )?le?ve?l)?[ -]*(\d)(?: *[-:(] *[a-z ]+\)?)?", cell)
    return read_detail("service_level", named[1] if named else cell)


def _state(cell: str) -> str:
    plain = cell.upper().rstrip(".")
    return read_detail("state", {"OKLA": "OK", "ARK": "AR"}.get(plain, plain))


def _detail(field: str, help: str, **more: Any) -> Column:
    return Column(field, LABELS[field], more.pop("read", partial(read_detail, field)), help, **more)


COMPANY = Column(
    "company",
    "Company",
    partial(one_line, field="company", longest=200),
    "Rows with the same name share one company and its team. A new name adds a company.",
    required=True,
    means="company name, customer, customer name, business name, legal name, business partner name, bp name,"
    "account holder, account holder name, customer company, customer company name, customer legal name",
    maybe="name, account name, billing name, owner, owner name, entity, participant, business, dba",
)
ACCOUNT = _detail(
    "account_number",
    "One for each site. Keep it as text, so that leading zeros survive.",
    read=partial(_number, "account_number"),
    required=True,
    means="account, customer account, customer account number, billing account, billing account number,"
    "service account, service account number, contract account, contract account number, site account, ca number",
    maybe="customer number, premise number, service number, contract number, sa number, esi number, site number",
)
COLUMNS = (
    COMPANY,
    _detail(
        "name",
        "What the customer calls it.",
        required=True,
        means="site, name, location, location name, premise, premise name, service location, service location name,"
        "site description, premise description, location description, service name, service point name",
        maybe="account name, description, dba, nickname, address, service address, premise address, site address",
    ),
    ACCOUNT,
    _detail(
        "meter_number",
        "Meter files are matched by it.",
        read=partial(_number, "meter_number"),
        means="meter, meter serial, meter serial number, meter badge, meter badge number, badge number",
        maybe="serial, serial number, device, device number, recorder number",
    ),
    _detail(
        "address",
        "Where the site is.",
        means="service address, site address, street address, premise address, location address, address 1,"
        "address line 1, service address 1, service address line 1, premise address 1, street, service street",
    ),
    _detail(
        "state",
        "OK or AR.",
        read=_state,
        required=True,
        means="st, service state, service st, premise state, premise st, site state, jurisdiction, juris, jur",
        same_for_all=tuple(STATES),
    ),
    _detail(
        "schedule",
        "Such as PL-TOU.",
        required=True,
        means="schedule, rate, tariff, tariff schedule, rate plan, rate name, rate number, rate class, rs",
        maybe="class, price plan",
    ),
    _detail(
        "service_level",
        "1 to 5.",
        read=_service_level,
        required=True,
        means="sl, level, service voltage level, voltage level, service level number",
        maybe="voltage",
    ),
    _detail(
        "interval_meter",
        "Yes or no. Empty means yes.",
        means="interval, interval metered, interval data, idr, idr meter",
        maybe="ami, ami meter, smart meter",
    ),
    _detail(
        "email_on_file",
        "A code goes there when someone claims the account.",
        means="email, email address, email address on file, customer email, customer email address, billing email,"
        "account email",
    ),
)


def read_accounts(table: Table) -> Sheet:
    return read_sheet(table, COLUMNS, things="sites")


def by_account(sites: Iterable[Site]) -> Numbered[Site]:
    """These sites by their account numbers, and by any other that they have had."""
    found = {site.pk: site for site in sites}
    others = [
        (number, found[pk])
        for pk, *numbers in AccountChange.objects.values_list("site", "was", "value")
        for number in numbers
        if number and pk in found
    ]
    return Numbered([*others, *((site.account_number, site) for site in found.values())])


def note_damaged_numbers(sheet: Sheet, rows: Iterable[int]) -> None:
    """A new number that a spreadsheet has cut can be told only by how it differs from the rest of its column."""
    for field in UNIQUE:
        digits = {row: each[field] for row, each in sheet.rows.items() if each.get(field, "").isdecimal()}
        padded = {len(number) for number in digits.values() if number.startswith("0")}
        long = [number for number in digits.values() if len(number) > DIGITS_A_SPREADSHEET_KEEPS]
        rounded = not any(number[DIGITS_A_SPREADSHEET_KEEPS:].strip("0") for number in long)
        new = {row: digits[row] for row in rows if row in digits}
        what = f"the {LABELS[field].lower()}"
        sheet.note(
            [row for row, number in new.items() if number[0] != "0" and len(number) < min(padded, default=0)],
            f"{what} is shorter than those that begin with 0. Check that it has not lost its leading zeros.",
        )
        sheet.note(
            [
                row
                for row, number in new.items()
                if (rounded and len(number) > DIGITS_A_SPREADSHEET_KEEPS) or re.fullmatch(r"\d{2,6}0{6,}", number)
            ],
            f"{what} ends in zeros, as a long one does once a spreadsheet has rounded it. Check its last digits.",
        )
