"""Secrets, hosts and browser policy."""

import secrets
from contextlib import suppress
from urllib.parse import urlsplit

from portal.settings.base import PUBLIC_URL
from portal.settings.environment import DATA_DIR, PRODUCTION, env


def _kept_secret() -> str:
    """Outside production the key is made once and kept in the data folder."""
    path, key = DATA_DIR / "secret-key", secrets.token_urlsafe(50)
    with suppress(OSError), path.open("x") as file:
        file.write(key)
    with suppress(OSError):
        return path.read_text() or key
    return key


SECRET_KEY = env.str("LRPORTAL_SECRET_KEY") if PRODUCTION else _kept_secret()
ALLOWED_HOSTS = [urlsplit(PUBLIC_URL).hostname, "127.0.0.1", "localhost"]
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "script-src": ["'self'"],
        "style-src": ["'self'"],
        "img-src": ["'self'", "data:", "blob:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"console": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
}
