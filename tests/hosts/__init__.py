"""Environments that make a process, and those that it starts, behave as on another computer."""

import os
from pathlib import Path

from tests.processes import ROOT


def _path(folder):
    return os.pathsep.join([str(Path(__file__).parent / folder), str(ROOT)])


# The default encoding is not UTF-8, the local zone is not the portal's, and Python has no zones but tzdata's.
LIKE_WINDOWS = {
    "PYTHONPATH": _path("windows"),
    "LC_ALL": "C",
    "PYTHONUTF8": "0",
    "PYTHONIOENCODING": "",
    "TZ": "JST-9",
    "PYTHONTZPATH": "",
}
OLD_PROCESSOR = {"PYTHONPATH": _path("old_processor")}
