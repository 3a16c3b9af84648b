"""What spreadsheets and databases do to a cell on its way here."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Generic, TypeVar
from unicodedata import normalize

from enrollment.core.spreadsheets import FORMULA_STARTS
from enrollment.tariff.refusal import Refused

Thing = TypeVar("Thing")
UNSEEN = "\ufeff\u200b\u200e\u200f\u202a\u202c\u202d\u2060\u00ad \t\r\n\u00a0"
NO_VALUE = re.compile(
    r"(?i)[(<\[{]?(null|nil|none|nan|nat|n[./]? ?a\.?|blank|empty|missing|unknown|undefined|tb[ad]|dbnull|no data"
    r"|not (applicable|available|set))[)>\]}]?|\\N|[-–—_.?*]+"
)
ERROR = re.compile(
    r"(?i)#(n/a .*|n/?[advb]|error|value|ref|name|div/0|num|null|getting_data|[a-zñ¡¿/0_ ]+[!?])|#{2,}"
    r"|Err:\d{3}|\[object Object\]|System\.DBNull"
)
GUARDED = re.compile(r'(?is)=\s*(?:T\(|TEXT\()?"((?:[^"]|"")*)"(?:\s*,\s*"@")?\)?')
FORMULA = re.compile(r"(?i)=\s*(\$?[a-z]{1,3}\$?\d+\b|[a-z.]+\(|\"|\d+$)")
MISDECODED = re.compile("[ÃÂ][\u0080-\u00bf\u0152-\u0192\u02c6\u02dc\u2013-\u2122]|â€")
REWRITTEN = re.compile(
    r"(?i)\d[.,]\d+e[-+]?\d+|\d+e\+\d+|\de\d\d|true|false"
    r"|\$?\d{1,3}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3}){2,}|\d+[.,]0+|\$\d+(\.\d+)?"
    r"|(19|20)\d\d-[01]\d-[0-3]\d( [\d:]+)?|\d\d?/\d\d?/(19|20)\d\d"
    r"|\d\d?-(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)"
)
ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "1", "x"), True)
ANSWERS |= dict.fromkeys(("no", "n", "false", "f", "0"), False)


def unwrapped(cell: str) -> str:
    """Without the marks that keep a spreadsheet from taking text for a number or a formula."""
    cell = cell.strip(UNSEEN)
    if cell.isascii() and not cell.startswith(("=", "'", '"', "`")):
        return cell
    if guarded := GUARDED.fullmatch(cell):
        cell = guarded[1].replace('""', '"')
    elif quoted := re.fullmatch(r"""['"`“‘]([^'"`]*)['"`”’]|['`’‘] *(?=\D*\d)([\w.-]+)""", cell):
        cell = quoted[1] or quoted[2] or ""
    elif cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS):
        cell = cell[1:]
    if MISDECODED.search(cell):  # UTF-8 that was opened as Windows text, and saved again.
        with suppress(UnicodeError):
            cell = cell.encode("cp1252").decode()
    return cell.strip(UNSEEN)


def check_sound(cell: str) -> None:
    if ERROR.fullmatch(cell):
        raise Refused("This is a spreadsheet's error, not a value. Mend the formula, or empty the cell.")
    if FORMULA.match(cell):
        raise Refused("This is a formula, not its value. Paste the column as values.")
    if re.search(r"[\x00-\x08\x0e-\x1f\x7f]", cell):
        raise Refused("This has an invisible character in it. Type it again.")
    if "\ufffd" in cell:
        raise Refused("A character here was lost when the file was saved. Type it again, and save as .xlsx.")


def identifier(cell: str) -> str:
    """An account's or a meter's number, unless a spreadsheet has taken it for a quantity or a date."""
    if REWRITTEN.fullmatch(cell := normalize("NFKC", cell)):
        raise Refused("A spreadsheet has rewritten this number. Format the column as text, and fill it in again.")
    if re.search(r"""^[-+=]|['"`“”‘’]""", cell):
        raise Refused("Give the number alone, with no sign or quotation mark.")
    return cell


def yes_or_no(cell: str) -> bool:
    if (answer := ANSWERS.get(cell.lower().removesuffix(".0"))) is None:
        raise Refused("Enter yes or no.")
    return answer


def essence(number: str) -> str:
    """What is left of a number that has been through a spreadsheet."""
    return re.sub(r"[\W_]", "", number.casefold()).lstrip("0")


class Numbered(Generic[Thing]):
    """Things by their number, which a file may give without its leading zeros or its dashes."""

    def __init__(self, things: Iterable[tuple[str, Thing]]) -> None:
        self._exact: dict[str, Thing] = {}
        self._near: dict[str, list[str]] = defaultdict(list)
        for number, thing in things:
            if number:
                self._exact[number.casefold()] = thing
                self._near[essence(number)].append(number)

    def get(self, number: str) -> Thing | None:
        return self._exact.get(number.casefold())

    def like(self, number: str) -> list[str]:
        """The known numbers that this one could be. One that is known as it stands is like no other."""
        return [] if number.casefold() in self._exact else self._near.get(essence(number), [])

    def restored(self, number: str) -> str:
        """The number as it is known, if it has only lost something. Refuses one that is unclear."""
        if not (like := self.like(number)):
            return number
        if len(like) > 1 or len(like[0]) <= len(number):
            known = " and ".join(like)
            raise Refused(f"The portal has {known}, which differs only by zeros or punctuation. Make them agree.")
        return like[0]
