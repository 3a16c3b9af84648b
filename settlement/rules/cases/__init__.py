"""Case files: one site's contract year in one JSON file, settled by the rules that the portal uses."""

from pathlib import Path
from typing import Any

from settlement.rules.cases.answer import answer
from settlement.rules.cases.outcome import Outcome, work_out
from settlement.rules.cases.parsing import parse_case
from settlement.rules.fields import load_json

__all__ = ["answer", "settle_case", "settle_file"]


def settle_case(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The case's answer, ready for JSON. Paths in the case are relative to `folder`. Raises `Refused`."""
    return answer(work_out(parse_case(data, folder)))


def settle_file(path: Path) -> Outcome:
    return work_out(parse_case(load_json(path), path.parent))
