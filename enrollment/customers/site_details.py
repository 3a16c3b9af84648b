"""What the portal knows of a site, and how each detail may be typed in a form or a file."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any
from unicodedata import normalize

from enrollment.customers.checks import email_address, one_line
from enrollment.customers.models import Site
from enrollment.tariff.editions import SERVICE_LEVELS, STATES, either
from enrollment.tariff.refusal import Refused

LABELS = {
    "name": "Site name",
    "account_number": "Account number",
    "meter_number": "Meter number",
    "address": "Address",
    "state": "State",
    "schedule": "Rate schedule",
    "service_level": "Service level",
    "interval_meter": "Interval meter",
    "email_on_file": "E-mail on file",
}
UNIQUE = ("account_number", "meter_number")
ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


def _text(typed: str, field: str, *, required: bool = True) -> str:
    longest = Site._meta.get_field(field).max_length  # type: ignore[union-attr]
    return one_line(typed, field, longest or 0, required=required)


def _number(typed: str, field: str, *, required: bool = True) -> str:
    number = _text(typed, field, required=required)
    if not number.isprintable():
        raise Refused("This has an invisible character in it. Type it again.", field=field)
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+|\d{1,3}(,\d{3})+|\d+[.,]0+", number):
        raise Refused(
            f"A spreadsheet has rewritten this as {number}. Format it as text and type it again.", field=field
        )
    return number


def _state(typed: str, field: str) -> str:
    for code, name in STATES.items():
        if typed.strip().upper() in (code, name.upper()):
            return code
    raise Refused(f"Enter {either(STATES)}.", field=field)


def _schedule(typed: str, field: str) -> str:
    return _text(typed.upper(), field)


def _service_level(typed: str, field: str) -> int:
    found = re.fullmatch(r"(?:SL[ -]?)?0*([0-9])(?:[.,]0+)?", typed.strip().upper())
    if found and int(found[1]) in SERVICE_LEVELS:
        return int(found[1])
    raise Refused(f"Enter {either(SERVICE_LEVELS)}.", field=field)


def _yes_or_no(typed: str, field: str) -> bool:
    if (answer := ANSWERS.get(typed.strip().lower())) is None:
        raise Refused("Enter yes or no.", field=field)
    return answer


READERS: dict[str, Callable[[str, str], Any]] = {
    "name": _text,
    "account_number": _number,
    "meter_number": partial(_number, required=False),
    "address": partial(_text, required=False),
    "state": _state,
    "schedule": _schedule,
    "service_level": _service_level,
    "interval_meter": _yes_or_no,
    "email_on_file": partial(email_address, required=False),
}


def read_detail(field: str, value: object) -> Any:
    typed = "" if value is None else str(value)
    # Full-width digits look like plain ones, but would match no meter file and no claim.
    return READERS[field](typed if field in ("name", "address") else normalize("NFKC", typed), field)


def facts(site: Site) -> dict[str, object]:
    return {label: getattr(site, field) for field, label in LABELS.items()}


def differences(before: dict[str, object], after: dict[str, object]) -> dict[str, Any]:
    """The `before` and `after` of an audit entry, or nothing if nothing changed."""
    changed = [label for label in after if before[label] != after[label]]
    sides = {"before": before, "after": after} if changed else {}
    return {side: {label: values[label] for label in changed} for side, values in sides.items()}
