"""One read of one file: its options, and what there is to tell about it."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from settlement.metering.readers.model import CHOICES, Options, Question, Unreadable
from settlement.metering.readers.units import unit_named

SHOWN = 20


def listed(items: Iterable[object], count: int | None = None) -> str:
    names = [str(item) for item in items]
    more = (count or len(names)) - len(names[:SHOWN])
    return ", ".join(names[:SHOWN]) + (f" and {more:,} more" if more else "")


def zone_named(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _checked(options: Options) -> Options:
    answers: dict[str, str] = {}
    for name, choices in CHOICES.items():
        if answer := str(getattr(options, name) or "").strip():
            unit = unit_named(answer) if name == "unit" else None
            answers[name] = unit.name if unit else answer.lower()
            if answers[name] not in dict(choices):
                label = name.replace("_", " ")
                raise Unreadable(f"The {label} must be one of {listed(dict(choices))}, not “{answer}”.", field=name)
    return replace(options, **answers)


class Job:
    def __init__(self, options: Options, progress: Callable[[float], None]) -> None:
        zone = zone_named(options.time_zone)
        if zone is None:
            message = f"“{options.time_zone}” is not a time zone. Use a name such as America/Chicago."
            raise Unreadable(message, field="time_zone")
        self.zone = zone
        self.options = _checked(options)
        self.progress = progress
        self.layout = ""
        self.dates: dict[str, None] = {}  # those written in any part of the file
        self.warnings: dict[str, None] = {}
        self.understood: dict[str, dict[str, None]] = {}

    def recognise(self, *features: object) -> None:
        """Files with the same features get the same `layout`, under which answers can be remembered."""
        self.layout = self.layout or hashlib.sha256(repr(features).encode()).hexdigest()[:32]

    def warn(self, warning: str) -> None:
        self.warnings[warning] = None

    def understand(self, topic: str, finding: str) -> None:
        self.understood.setdefault(topic, {})[finding] = None

    def question(self, option: str, message: str, choices: Sequence[tuple[str, str]] = ()) -> Question:
        return Question(message, option, choices or CHOICES[option], self.layout)
