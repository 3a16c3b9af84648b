"""Apps, pages and files."""

from importlib.util import find_spec
from pathlib import Path

from portal.settings.environment import DATA_DIR, DEMO, PRODUCTION, env

UTILITY_NAME = env.str("LRPORTAL_UTILITY_NAME", "Demo Electric" if DEMO else "Your utility")
UTILITY_EMAIL = env.str("LRPORTAL_UTILITY_EMAIL", "program@example.com")
UTILITY_PHONE = env.str("LRPORTAL_UTILITY_PHONE", "")
UTILITY_LOGO = env.str("LRPORTAL_UTILITY_LOGO", "")
UTILITY_COLOR = env.str("LRPORTAL_UTILITY_COLOR", "")
PUBLIC_URL = env.str("LRPORTAL_PUBLIC_URL", "http://127.0.0.1:8000").rstrip("/")

INSTALLED_APPS = [
    "portal",
    *([] if PRODUCTION else ["portal.demo"]),
    "enrollment.core",
    "enrollment.customers",
    "enrollment.jobs",
    "enrollment.agreements",
    "settlement.metering",
    "settlement.events",
    "settlement.notices",
    "settlement.notices.openadr",
    "settlement.controls",
    "settlement.pricing",
    "settlement.live",
    "settlement.ledger",
    "settlement.corrections",
    "settlement.enrolling",
    "portal.api",
    "portal.imports",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "django_filters",
    "django_htmx",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]

MIDDLEWARE = [
    "portal.health.admit_probes",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.logs.log_requests",
    "portal.outages.FilesUnavailable",
    "csp.middleware.CSPMiddleware",
    "portal.bounds.Bounds",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "enrollment.customers.sessions.end_stale_sessions",
    "enrollment.customers.second_factor.require_second_factor",
    "enrollment.core.charts.allow_chart_styles",
    "enrollment.jobs.views.show_made_pages",
]

_PACKAGE = Path(__file__).resolve().parent.parent
_ASSETS = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent  # A wheel, or a checkout.

BUILT_IN_WORDING_DIR = str(_ASSETS / "templates" / "wording")
WORDING_DIR = env.str("LRPORTAL_WORDING_DIR", "")

ROOT_URLCONF = "portal.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["enrollment.core.templatetags.components", "django.templatetags.static"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.layout.layout",
            ],
        },
    }
]
FORM_RENDERER = "enrollment.core.forms.Renderer"

_bootstrap = find_spec("bootstrap")
assert _bootstrap and _bootstrap.submodule_search_locations, "The package bootstrap-wrapper is not installed."
STATIC_URL = "/static/"
STATICFILES_DIRS = [_ASSETS / "static", ("bootstrap", Path(_bootstrap.submodule_search_locations[0], "css"))]
WHITENOISE_USE_FINDERS = True
MEDIA_ROOT = DATA_DIR / "uploads"

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "America/Chicago"
LANGUAGE_CODE = "en-us"
USE_I18N = False
