"""Days of readings as they are stored, and how one lies over another."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from settlement.rules.load import MISSING

QUARTER_MINUTES = 15
VALUE_BYTES = 8
BLANK = array("q", [MISSING]).tobytes()


def pack(values: Sequence[int]) -> bytes:
    return (values if isinstance(values, array) and values.typecode == "q" else array("q", values)).tobytes()


def unpack(packed: bytes) -> "array[int]":
    return array("q", packed)


def count_read(packed: bytes) -> int:
    # Searching the bytes is far quicker than making integers of them, and most days are whole.
    return len(packed) // VALUE_BYTES - (unpack(packed).count(MISSING) if BLANK in packed else 0)


class Day(NamedTuple):
    packed: bytes
    minutes: int


def flatten(layers: Iterable[Day]) -> Day | None:
    """Latest first. Each quarter hour takes the latest reading of it, so a blank never erases one."""
    shown = None
    for layer in layers:
        if shown is None:
            shown = layer
        else:
            pairs = zip(unpack(shown.packed), unpack(layer.packed), strict=True)
            filled = pack([under if over == MISSING else over for over, under in pairs])
            if filled != shown.packed:
                shown = Day(filled, max(shown.minutes, layer.minutes))
        if BLANK not in shown.packed:
            break
    return shown
