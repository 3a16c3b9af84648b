"""Polars' usual build needs a processor with AVX2. On another it only warns, and then the process dies."""

import re
import warnings
from functools import cache
from importlib import import_module, metadata

from settlement.metering.readers.model import Unreadable


@cache
def load_polars() -> None:
    """Call this before importing a module that uses polars. It takes longer than starting Django."""
    warnings.filterwarnings("error", "Missing required CPU features", RuntimeWarning)
    try:
        import_module("polars")
    except RuntimeWarning as warning:
        lacking = re.search(r"not detected:\s*(.+)", str(warning))
        raise Unreadable(
            "Files cannot be read on the computer that runs the portal: its processor lacks "
            f"{lacking[1] if lacking else 'instructions'}, which the library polars needs. Install its build for older "
            f'processors there, and start again: pip install "polars[rtcompat]=={metadata.version("polars")}"'
        ) from None
