"""Finding a person's names and addresses in text, and writing it again without them."""

import json
import re
from collections.abc import Iterable
from typing import Any

import phonenumbers
from django.db.models import Q

from enrollment.core.mail import ERASED_DOMAIN
from portal.privacy.persons import Person

NOWHERE = "(?!)"
GAP = "[-. ()]*"


def _number(address: str) -> tuple[str, str] | None:
    """Its country code, and a pattern for the rest however it is spaced."""
    try:
        number = phonenumbers.parse(address)
    except phonenumbers.NumberParseException:
        return None
    return str(number.country_code), GAP.join(phonenumbers.national_significant_number(number))


def _any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(sorted(patterns, key=len, reverse=True)) or NOWHERE, re.IGNORECASE)


def _name(name: str) -> str:
    """One word, such as May, counts only as a whole value or where an address follows it in brackets."""
    words = r"\s+".join(map(re.escape, name.split()))
    return rf"(?<!\w){words}(?!\w)" if " " in name else rf"^{words}$|(?<!\w){words}(?= \(\S+[@:]| \(Voice)"


def _strings(value: Any) -> Iterable[str]:
    if isinstance(value, dict):
        return _strings([*value, *value.values()])
    if isinstance(value, list):
        return (text for each in value for text in _strings(each))
    return [value] if isinstance(value, str) else []


class Traces:
    """A name that others share is taken for theirs only beside an address of theirs, or in what their account did."""

    def __init__(self, person: Person, number: int = 0) -> None:
        self.name, self.email = f"Erased person {number}", f"erased-{number}@{ERASED_DOMAIN}"
        emails = {each for each in person.own_addresses if "@" in each}
        self._numbers = list(filter(None, map(_number, person.own_addresses - emails)))
        distinct = person.names - person.shared_names
        # SQLite keeps JSON with its accents escaped.
        self._needles = {form for each in emails | distinct for form in (each, json.dumps(each)[1:-1])}
        self._emails = _any_of(rf"(?<![\w.+-]){re.escape(each)}(?![\w-]|\.\w)" for each in emails)
        self._phones = _any_of(rf"(?<!\d)(?:\+?{code}[-. ]?)?\(?{rest}(?!\d)" for code, rest in self._numbers)
        self._distinct, self._all = _any_of(map(_name, distinct)), _any_of(map(_name, person.names))
        self._account = _any_of(map(_name, distinct | person.account_names))

    def maybe_in(self, field: str) -> list[Q]:
        """For the database, which need only narrow the search."""
        words = [Q(**{f"{field}__icontains": needle}) for needle in self._needles]
        return words + [Q(**{f"{field}__regex": rest}) for _, rest in self._numbers]

    def rewritten(self, values: dict[str, Any], *, linked: bool) -> dict[str, Any]:
        """Those of one row's values that hold a trace, without it."""
        texts = list(_strings(list(values.values())))
        addressed = any(self._emails.search(text) or self._phones.search(text) for text in texts)
        names = self._all if addressed else self._account if linked else self._distinct
        return {field: new for field, old in values.items() if (new := self._without(old, names)) != old}

    def _without(self, value: Any, names: re.Pattern[str]) -> Any:
        if isinstance(value, dict):
            return {self._without(key, names): self._without(each, names) for key, each in value.items()}
        if isinstance(value, list):
            return [self._without(each, names) for each in value]
        if not isinstance(value, str):
            return value
        return names.sub(self.name, self._phones.sub("[erased number]", self._emails.sub(self.email, value)))
