"""Days of readings as they are stored, and how one lies over another."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from settlement.rules.load import MISSING

QUARTER_MINUTES = 15
VALUE_BYTES = 8
BLANK = array("q", [MISSING]).tobytes()
TOP_BYTE = BLANK.index(0x80)

# A day's marks are one byte for each quarter hour, or none at all if every one would be PLAIN.
PLAIN = 0  # An actual reading, or a blank.
ESTIMATED = 1
FLAGGED = 2  # A blank where the file said that the reading is missing or bad.
STRUCK = 3  # Staff's word that this value is no true reading.


def pack(values: Sequence[int]) -> bytes:
    return (values if isinstance(values, array) and values.typecode == "q" else array("q", values)).tobytes()


def unpack(packed: bytes) -> "array[int]":
    return array("q", packed)


def count_read(packed: bytes) -> int:
    # No reading is large enough to share MISSING's top byte, and counting bytes is far quicker than making integers.
    return len(packed) // VALUE_BYTES - packed[TOP_BYTE::VALUE_BYTES].count(0x80)


class Day(NamedTuple):
    packed: bytes
    minutes: int
    marks: bytes = b""
    overrules: bool = False  # Staff have let its estimates and flags displace actual readings.

    def quarters(self) -> list[tuple[int, int]]:
        """Each quarter hour's value and mark."""
        values = unpack(self.packed)
        return list(zip(values, self.marks or bytes(len(values)), strict=True))


def make_day(values: Sequence[int], marks: Iterable[int], minutes: int = QUARTER_MINUTES) -> Day:
    written = bytes(marks)
    return Day(pack(values), minutes, written if any(written) else b"")


def flatten(layers: Iterable[Day]) -> Day | None:
    """One meter's day, from what was said of it, latest first.

    The latest word wins each quarter hour, but a blank never erases a reading. Unless its layer overrules, neither an
    estimate nor a flag displaces an actual reading, and a value that was struck out does not come back.
    """
    layers = list(layers)
    if not any(STRUCK in layer.marks for layer in layers):
        whole = (place for place, layer in enumerate(layers, 1) if not layer.marks and BLANK not in layer.packed)
        layers = layers[: next(whole, None)]
        if len(layers) < 2:
            return next(iter(layers), None)
    size = len(layers[0].packed) // VALUE_BYTES
    values, marks, minutes, struck = [MISSING] * size, [PLAIN] * size, [0] * size, set()
    for layer in reversed(layers):
        for position, (value, mark) in enumerate(layer.quarters()):
            actual = values[position] != MISSING and marks[position] == PLAIN
            if mark == STRUCK:
                struck.add((position, value))
                shown = MISSING if value == values[position] else None
            elif mark == FLAGGED:
                shown = MISSING if actual and layer.overrules else None
            elif value == MISSING:
                shown = None
            else:
                barred = (actual and mark == ESTIMATED) or (position, value) in struck
                shown = value if layer.overrules or not barred else None
            if shown is not None:
                values[position] = shown
                marks[position], minutes[position] = (PLAIN, 0) if shown == MISSING else (mark, layer.minutes)
    return make_day(values, marks, max(minutes) or QUARTER_MINUTES)
