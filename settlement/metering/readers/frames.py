"""Small steps on frames that need no query. Polars plans every query and hands it to another thread, and on a file
of one meter that takes longer than the step itself."""

from typing import cast

import polars as pl


def filled(value: int, length: int, kind: type[pl.DataType]) -> pl.Series:
    return pl.Series([value], dtype=kind).new_from_index(0, length)


def without(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    frame = frame.clone()
    frame.drop_in_place(name)
    return frame


def extremes(numbers: pl.Series) -> tuple[int, int]:
    """The least and the greatest of whole numbers, or zeros if there are none."""
    return cast(int, numbers.min() or 0), cast(int, numbers.max() or 0)
