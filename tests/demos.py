"""Filling the demo takes many seconds, so whoever fills it first leaves a copy for the rest of the run."""

import pickle
import shutil
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management.color import no_style
from django.db import connection
from django.test import override_settings

from enrollment.core import clock
from portal.demo.story import fill
from settlement.ledger.models import ClosedMonth
from tests.databases import copy_database
from tests.factories import at
from tests.hosts import LIKE_WINDOWS
from tests.processes import demo

MADE_BY_MIGRATING = ("contenttypes", "auth")


@contextmanager
def _leaving(copy):
    """Gives a folder that becomes `copy` when it is whole, unless another worker's has by then."""
    draft = Path(tempfile.mkdtemp(dir=copy.parent))
    yield draft
    with suppress(OSError):
        draft.rename(copy)


def _tables():
    """The seals come last, since a sealed month takes no more lines."""
    models = apps.get_models(include_auto_created=True)
    ours = (each for each in models if each._meta.app_label not in MADE_BY_MIGRATING and not each._meta.proxy)
    return sorted(ours, key=lambda model: model is ClosedMonth)


def _fill_and_keep(copy):
    with override_settings(DEMO=True):
        fill(at("2026-12-21 09:00"))
    clock.offset_file().unlink()
    with _leaving(copy) as draft:
        rows = [(model._meta.label, list(model._base_manager.order_by("pk").values())) for model in _tables()]
        (draft / "rows").write_bytes(pickle.dumps(dict(rows)))
        shutil.copytree(settings.MEDIA_ROOT, draft / "uploads")


def _load(copy):
    rows = pickle.loads((copy / "rows").read_bytes())
    for model in _tables():
        model._base_manager.bulk_create(model(**row) for row in rows[model._meta.label])
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), _tables()):
            cursor.execute(statement)
    shutil.copytree(copy / "uploads", settings.MEDIA_ROOT, dirs_exist_ok=True)


def put_demo_in_the_database(run_folder):
    copy = run_folder / "demo-rows"
    if copy.exists():
        _load(copy)
    else:
        _fill_and_keep(copy)
    connection.check_constraints()  # Or PostgreSQL would check every deferred key again after each test.


@contextmanager
def served_demo(folder, run_folder, *, afresh=False):
    """Gives the address of a demo of the test's own. Unless it is filled `afresh`, its inbox may link to another."""
    copy, data = run_folder / "demo-folder", folder / "data"
    if copy.exists() and not afresh:
        shutil.copytree(copy, data)
    with demo(folder, **LIKE_WINDOWS) as url:  # So that every page is also shown to need nothing of POSIX.
        if not copy.exists():
            with _leaving(copy) as draft:
                shutil.copytree(data, draft, ignore=shutil.ignore_patterns("*.sqlite3*"), dirs_exist_ok=True)
                copy_database(data / "portal.sqlite3", draft / "portal.sqlite3")
        yield url
