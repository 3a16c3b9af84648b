"""JSON bodies, for the REST API and OpenADR 3 alike: what one may hold, and how much of its faults is told."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from math import isfinite
from typing import Any

from django.conf import settings
from rest_framework import serializers

from enrollment.tariff.refusal import Refused

DEEPEST = 32
MOST_ITEMS = 100_000  # More readings than a body has room for.
MOST_FAULTS, LONGEST_FAULT = 100, 500
UNSTORABLE = re.compile("[\0\ud800-\udfff]")
TOO_DEEP = f"JSON may be nested {DEEPEST} deep."


def too_large() -> str:
    return f"A request may have {(settings.DATA_UPLOAD_MAX_MEMORY_SIZE or 0) / 2**20:g} MB, apart from its files."


def _check(value: Any, path: tuple[str | int, ...]) -> None:
    fault = ""
    if isinstance(value, str) and UNSTORABLE.search(value):
        fault = "Text may have no NUL character and no lone surrogate."
    elif isinstance(value, float) and not isfinite(value):
        fault = "A number must be finite."
    elif isinstance(value, list | dict):
        if len(path) >= DEEPEST:
            raise Refused(TOO_DEEP)
        if len(value) > MOST_ITEMS:
            fault = f"A list or an object may have {MOST_ITEMS:,} items."
        elif isinstance(value, dict) and any(map(UNSTORABLE.search, value)):
            fault = "A name may have no NUL character and no lone surrogate."
        else:
            for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
                if inner:
                    _check(inner, (*path, name))
    if fault:
        raise Refused(fault, field=".".join(map(str, path))[:200] or None)


def read_json(body: bytes | str, **options: Any) -> Any:
    """Refuses what is too deep or too long to walk, and what PostgreSQL cannot keep. `options` are `json.loads`'s."""
    try:
        value = json.loads(body, **options)
    except RecursionError:
        raise Refused(TOO_DEEP) from None
    except (json.JSONDecodeError, UnicodeError) as error:
        raise Refused(f"The body is not JSON: {error}.") from None
    except ValueError:
        raise Refused("A number has too many digits.") from None
    _check(value, ())
    return value


class Items(serializers.ListSerializer):
    """A list of objects. Once a body has all the faults that will be told, the rest of it is not looked at."""

    def run_child_validation(self, data: Any) -> Any:
        root: Any = self.root
        if getattr(root, "faulty_items", 0) >= MOST_FAULTS:
            return None
        try:
            return super().run_child_validation(data)
        except serializers.ValidationError:
            root.faulty_items = getattr(root, "faulty_items", 0) + 1
            raise


class MomentField(serializers.DateTimeField):
    def enforce_timezone(self, value: datetime) -> datetime:
        try:
            return super().enforce_timezone(value)
        except OverflowError:  # The last hours of 9999, with no offset.
            raise serializers.ValidationError(self.error_messages["overflow"]) from None


def _flattened(errors: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str | None, str]]:
    if isinstance(errors, str):
        # A message may quote what was sent.
        yield ".".join(path) or None, errors if len(errors) <= LONGEST_FAULT else f"{errors[:100]}…{errors[-100:]}"
        return
    for name, inner in errors.items() if isinstance(errors, dict) else enumerate(errors):
        unnamed = name == "non_field_errors" or (isinstance(errors, list) and isinstance(inner, str))
        yield from _flattened(inner, path if unnamed else (*path, str(name)))


def faults(errors: Any) -> list[tuple[str | None, str]]:
    """The first of a serializer's errors, each with its field's path."""
    return list(islice(_flattened(errors), MOST_FAULTS))


def in_words(found: list[tuple[str | None, str]]) -> str:
    return " ".join(f"{field}: {message}" if field else message for field, message in found[:10])
