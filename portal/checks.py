"""What must hold before the portal serves anyone. `lrportal check` reports the settings; production enforces it all."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.checks import WARNING, CheckMessage, Error
from django.core.exceptions import ImproperlyConfigured
from django.core.mail import get_connection
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from enrollment.core import clock
from enrollment.core.wording import wording_faults
from portal.demo import cast
from settlement.metering.readers import Unreadable
from settlement.metering.readers.processor import load_polars

LEAST_CONTRAST = 4.5  # WCAG 2.2 AA.
PAGE_LUMINANCE = 0.88  # The darkest background on which the theme sets the accent as text.


def contrast_on_the_page(color: str) -> float:
    channels = (value / 255 for value in bytes.fromhex(color[1:]))
    red, green, blue = (value / 12.92 if value <= 0.04045 else ((value + 0.055) / 1.055) ** 2.4 for value in channels)
    return (PAGE_LUMINANCE + 0.05) / (0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05)


def _brand_faults() -> Iterator[str]:
    color, logo = settings.UTILITY_COLOR, settings.UTILITY_LOGO
    if color and not re.fullmatch(r"#[0-9a-fA-F]{6}", color):
        yield "LRPORTAL_UTILITY_COLOR must be written like #0b5cad."
    elif color and contrast_on_the_page(color) < LEAST_CONTRAST:
        yield f"LRPORTAL_UTILITY_COLOR {color} is too light to read as a link. Choose a darker shade."
    if logo and not (Path(logo).is_file() and Path(logo).suffix.lower() in (".svg", ".png", ".jpg", ".jpeg", ".webp")):
        yield f"LRPORTAL_UTILITY_LOGO must name an SVG, PNG, JPEG or WebP file, and {logo} is not one."


def _mail_faults() -> Iterator[str]:
    if "anymail" in settings.EMAIL_BACKEND:
        try:
            get_connection()
        except (ImportError, ImproperlyConfigured) as error:
            yield f"EMAIL_URL names a mail provider that cannot be used. {error}"


def _sign_on_faults() -> Iterator[str]:
    names = ("OIDC_ISSUER", "OIDC_CLIENT_ID", "OIDC_CLIENT_SECRET")
    missing = [f"LRPORTAL_{name}" for name in names if not getattr(settings, name)]
    if missing and (len(missing) < len(names) or settings.OIDC_REQUIRED):
        yield f"Single sign-on also needs {', '.join(missing)}."
    schemes = ("https://",) if settings.PRODUCTION else ("https://", "http://")
    if settings.OIDC_ISSUER and not settings.OIDC_ISSUER.startswith(schemes):
        yield "LRPORTAL_OIDC_ISSUER must start with https://."


def _production_faults() -> Iterator[str]:
    if len(settings.SECRET_KEY) < 50 or len(set(settings.SECRET_KEY)) < 10:
        yield "LRPORTAL_SECRET_KEY must be 50 or more random characters."
    if not re.fullmatch(r"https://[^/\s]+", settings.PUBLIC_URL):
        yield "LRPORTAL_PUBLIC_URL must be https:// and a host, with no path."
    if connection.vendor != "postgresql":
        yield "DATABASE_URL must name a PostgreSQL database."
    if "smtp" not in settings.EMAIL_BACKEND and "anymail" not in settings.EMAIL_BACKEND:
        yield "EMAIL_URL must name an SMTP server, or a provider as anymail://NAME."
    if not (settings.BUCKET or os.access(settings.DATA_DIR, os.W_OK)):
        yield f"The data folder {settings.DATA_DIR} cannot be written to."
    if clock.offset_file().exists():
        yield f"{settings.DATA_DIR} holds the demo clock. Give production a data folder of its own."


def check_settings(**kwargs: Any) -> list[Error]:
    faults = [
        *_brand_faults(),
        *_mail_faults(),
        *_sign_on_faults(),
        *wording_faults(),
        *(_production_faults() if settings.PRODUCTION else ()),
    ]
    return [Error(fault, id="portal.E001") for fault in faults]


def check_processor(**kwargs: Any) -> list[CheckMessage]:
    """It stops no process from starting, since notices need no polars."""
    try:
        load_polars()
    except Unreadable as refusal:
        return [CheckMessage(WARNING, str(refusal), id="portal.W001")]
    return []


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def _database_faults() -> Iterator[str]:
    from enrollment.customers.models import User  # This module is loaded before the apps are.

    if not is_migrated():
        yield "The database is not up to date. Run `lrportal migrate`."
    elif User.objects.filter(email__in=[cast.STAFF, *cast.COMPANIES]).exists():
        yield "The database holds the demo accounts. Give production a database of its own."


def refuse_unfit_start() -> None:
    if settings.PRODUCTION:
        faults = [error.msg for error in check_settings()] or list(_database_faults())
        connection.close()  # The process may fork next.
        if faults:
            raise ImproperlyConfigured(" ".join(faults))
