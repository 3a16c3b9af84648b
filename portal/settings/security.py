"""Secrets, hosts, browser policy and logs."""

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


SECRET_KEY = env.str("LRPORTAL_SECRET_KEY", "").strip() or _kept_secret()
SECRET_KEY_FALLBACKS = env.list("LRPORTAL_OLD_SECRET_KEYS", default=[])
ALLOWED_HOSTS = [urlsplit(PUBLIC_URL).hostname, "127.0.0.1", "localhost"]
SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz)$"]
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
CSRF_COOKIE_HTTPONLY = True
CSRF_FAILURE_VIEW = "enrollment.core.typed.expired_form"
DATA_UPLOAD_MAX_NUMBER_FIELDS = 25_000  # A form may tick every site.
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

if PRODUCTION:
    ALLAUTH_TRUSTED_PROXY_COUNT = env.int("LRPORTAL_PROXY_COUNT", 1)
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if ALLAUTH_TRUSTED_PROXY_COUNT else None
    SECURE_SSL_REDIRECT = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SESSION_COOKIE_NAME, CSRF_COOKIE_NAME = "__Host-session", "__Host-csrf"

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "portal.logs.JsonFormatter"}},
    "handlers": {"console": {"class": "logging.StreamHandler", **({"formatter": "json"} if PRODUCTION else {})}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"level": "WARNING"},
        "django.request": {"level": "ERROR"},  # portal.logs has a line for every request.
        **{package: {"level": "INFO"} for package in ("portal", "enrollment", "settlement") if PRODUCTION},
    },
}
