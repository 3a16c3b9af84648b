"""The environment, and which way the portal is running."""

from contextlib import suppress
from pathlib import Path

import environ
from django.core.exceptions import ImproperlyConfigured

env = environ.FileAwareEnv()  # NAME_FILE may name a file that holds the value, as container secrets do.

MODE = env.str("LRPORTAL_MODE", "local")
if MODE not in ("local", "demo", "production"):
    raise ImproperlyConfigured(f"LRPORTAL_MODE is {MODE!r}; it must be local, demo or production.")
DEMO = MODE == "demo"
PRODUCTION = MODE == "production"

BUCKET = "" if DEMO else env.str("LRPORTAL_S3_BUCKET", "").strip()

_REQUIRED = (
    "LRPORTAL_SECRET_KEY",
    "LRPORTAL_PUBLIC_URL",
    *([] if BUCKET else ["LRPORTAL_DATA_DIR"]),
    "LRPORTAL_UTILITY_NAME",
    "LRPORTAL_UTILITY_EMAIL",
    "DATABASE_URL",
    "REDIS_URL",
    "EMAIL_URL",
)
if PRODUCTION and (_missing := [name for name in _REQUIRED if not env.str(name, "").strip()]):
    raise ImproperlyConfigured(f"Production needs these environment variables: {', '.join(_missing)}.")

DATA_DIR = Path(env.str("LRPORTAL_DATA_DIR", "~/.lrportal")).expanduser().resolve()
with suppress(OSError):  # The commands that only read files work without a data folder.
    DATA_DIR.mkdir(parents=True, exist_ok=True, mode=0o700)
