"""The environment, and which way the portal is running."""

from contextlib import suppress
from pathlib import Path

import environ
from django.core.exceptions import ImproperlyConfigured

env = environ.Env()

MODE = env.str("LRPORTAL_MODE", "local")
if MODE not in ("local", "demo", "production"):
    raise ImproperlyConfigured(f"LRPORTAL_MODE is {MODE!r}; it must be local, demo or production.")
DEMO = MODE == "demo"
PRODUCTION = MODE == "production"

DATA_DIR = Path(env.str("LRPORTAL_DATA_DIR", "~/.lrportal")).expanduser().resolve()
with suppress(OSError):  # The commands that only read files work without a data folder.
    DATA_DIR.mkdir(parents=True, exist_ok=True, mode=0o700)
