"""Read interval meter data from the files that utilities and their customers have."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from settlement.metering.readers.model import Gap, MeterFile, Options, Question, Series, Unreadable
from settlement.metering.readers.processor import load_polars

__all__ = ["Gap", "MeterFile", "Options", "Question", "Series", "Unreadable", "only_series", "read", "read_one"]

NO_ANSWERS = Options()


def read(path: Path, options: Options = NO_ANSWERS, *, progress: Callable[[float], None] | None = None) -> MeterFile:
    """Every meter in the file that has delivered electricity. `progress` hears fractions from 0 to 1."""
    load_polars()
    from settlement.metering.readers.pipeline import read_file

    return read_file(Path(path), options, progress or (lambda fraction: None))


def read_one(path: Path, options: Options = NO_ANSWERS) -> Series:
    """The file's only meter, or the one that `options.meter` names."""
    return only_series(read(path, options))


def only_series(file: MeterFile) -> Series:
    """The one series, with the file's warnings before its own."""
    if len(file.series) > 1:
        names = ", ".join(series.meter for series in file.series[:10]) + (", …" if len(file.series) > 10 else "")
        choices = [(series.meter, f"{series.meter} ({series.total_kwh:,f} kWh)") for series in file.series]
        message = f"The file holds {len(choices):,} meters ({names}). Which meter is meant?"
        raise Question(message, "meter", choices, file.layout)
    (series,) = file.series
    return replace(series, warnings=file.warnings + series.warnings)
