"""The `lrportal` command, which is also `manage.py`."""

import os
import sys
from importlib import import_module
from io import TextIOWrapper

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line
from django.db import OperationalError, ProgrammingError, connection


def _print_any_character() -> None:
    """Windows writes redirected output in a code page that lacks the signs in our workings, and many names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="backslashreplace")


def main() -> None:
    _print_any_character()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    if sys.argv[1:2] == ["demo"]:
        os.environ.setdefault("LRPORTAL_MODE", "demo")
    if sys.argv[1:2] == ["createsuperuser"]:
        sys.exit("The portal has no superuser. Run `lrportal first_admin EMAIL`.")
    try:
        import_module(os.environ["DJANGO_SETTINGS_MODULE"])  # Django would hide the error behind "Unknown command".
        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    except (OperationalError, ProgrammingError) as error:
        if "--traceback" in sys.argv:
            raise
        sys.exit(
            f"The database {connection.settings_dict['NAME']} failed: {error}\n"
            "DATABASE_URL or LRPORTAL_DATA_DIR chooses the database, and `lrportal migrate` prepares a new one."
        )
