"""The database, the cache, background work and mail."""

import os
import ssl
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from portal.settings.base import UTILITY_EMAIL
from portal.settings.environment import DATA_DIR, DEMO, PRODUCTION, env
from portal.settings.notices import NOTICE_TIMEOUT

if env.str("DATABASE_URL", ""):
    _database = env.db("DATABASE_URL")
else:
    _database = {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "portal.sqlite3"}
if "sqlite" in _database["ENGINE"]:
    _database["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL",
    }
else:
    _database["OPTIONS"] = {"connect_timeout": 10} | _database.get("OPTIONS", {})
if PRODUCTION:
    _database |= {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
DATABASES = {"default": _database}

REDIS_URL = "" if DEMO else env.str("REDIS_URL", "")
if REDIS_URL:
    _timeouts = {"socket_connect_timeout": 1, "socket_timeout": 1}
    CACHES = {"default": {"BACKEND": "portal.cache.RedisOrMemory", "LOCATION": REDIS_URL, "OPTIONS": _timeouts}}

BACKGROUND = "celery" if REDIS_URL else "thread" if DEMO else "inline"
CELERY_BROKER_URL = REDIS_URL
if REDIS_URL.startswith("rediss:"):  # Left to itself, Celery would take any certificate.
    CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 2, "socket_timeout": 10}

_anymail = {name.removesuffix("_FILE") for name in os.environ if name.startswith("ANYMAIL_")}
ANYMAIL = {name.removeprefix("ANYMAIL_"): value for name in _anymail if (value := env.str(name).strip())}
_mail_url = urlsplit(env.str("EMAIL_URL", ""))
if (ANYMAIL or _mail_url.scheme == "anymail") and not all(ANYMAIL.get("WEBHOOK_SECRET", "").partition(":")):
    raise ImproperlyConfigured("A mail provider's reports need ANYMAIL_WEBHOOK_SECRET, in the form NAME:PASSWORD.")

if DEMO:
    EMAIL_BACKEND = "portal.demo.mail.InboxBackend"
elif _mail_url.scheme == "anymail":
    EMAIL_BACKEND = f"anymail.backends.{_mail_url.hostname}.EmailBackend"
    ANYMAIL = {"REQUESTS_TIMEOUT": NOTICE_TIMEOUT, "IGNORE_UNSUPPORTED_FEATURES": True} | ANYMAIL
else:
    vars().update(env.email("EMAIL_URL", "consolemail://"))
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("LRPORTAL_FROM_EMAIL", UTILITY_EMAIL)

# The relay's stated limits, which all processes keep together. 0 is no limit.
_per_minute, _connections = (30, 3) if _mail_url.hostname == "smtp.office365.com" else (0, 0)
EMAIL_PER_MINUTE = env.float("LRPORTAL_EMAIL_PER_MINUTE", _per_minute)
EMAIL_CONNECTIONS = env.int("LRPORTAL_EMAIL_CONNECTIONS", _connections)
if not (EMAIL_PER_MINUTE >= 0 and EMAIL_CONNECTIONS >= 0):
    raise ImproperlyConfigured("LRPORTAL_EMAIL_PER_MINUTE and LRPORTAL_EMAIL_CONNECTIONS cannot be below zero.")
LETTER_TURN = "settlement.notices.pacing.letter_turn"  # Letters are sent by a lower app, under the same limits.
