import gc
import os
from pathlib import Path

import pytest
from django.core.cache import cache
from django.db import connection
from hypothesis import HealthCheck, settings

from tests.databases import keep_database, kept_database, use_database

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("LRPORTAL_SHARED_DIR", Path(__file__).parents[2] / "shared"))
TESTS = Path(__file__).parent
# A long file that starts last leaves the other workers idle. The first two fill the demo for the rest.
LONGEST_FIRST = ("browser/test_demo.py", "portal/test_routes.py", "releases", "browser", "portal", "settlement/ledger")


@pytest.fixture(scope="session")
def shared():
    """The folder of worked cases, sample files and specifications, which is not part of the project."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("LRPORTAL_SHARED_DIR does not name the folder of cases and samples")
    return SHARED


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory, worker_id):
    """A folder that all the workers of one run share."""
    own = tmp_path_factory.getbasetemp()
    return own if worker_id == "master" else own.parent


@pytest.fixture(scope="session")
def django_db_setup(request, django_test_environment, django_db_modify_db_settings, django_db_createdb):
    """pytest-django's, unless an earlier run has left the same database. `--create-db` migrates in any case."""
    may_keep = connection.vendor == "sqlite" and hasattr(request.config, "cache")
    kept = kept_database(request.config.cache.mkdir("database")) if may_keep else None
    if kept and kept.exists() and not django_db_createdb:
        use_database(kept)
        return
    request.getfixturevalue("django_db_setup")
    if kept:
        keep_database(kept)


@pytest.fixture(autouse=True)
def _forget_rate_limits():
    cache.clear()


def pytest_configure():
    gc.set_threshold(50_000, 20, 100)  # By default the collector walks every imported module, again and again.


def _place(path):
    ranks = (rank for rank, first in enumerate(LONGEST_FIRST) if path.is_relative_to(TESTS / first))
    return next(ranks, len(LONGEST_FIRST)), path


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Runs after pytest-django's own sort, which would split a file and so set up its fixtures again."""
    yield
    places = {path: _place(path) for path in {item.path for item in items}}
    items.sort(key=lambda item: places[item.path])


def pytest_runtest_setup(item):
    if item.get_closest_marker("postgres") and connection.vendor != "postgresql":
        pytest.skip("DATABASE_URL does not name a PostgreSQL server")
    if item.get_closest_marker("redis") and not os.environ.get("REDIS_URL"):
        pytest.skip("REDIS_URL is not set")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every service, so there a skipped test is a failure."""
    return _no_skips((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skips((yield))


def _no_skips(report):
    if report.skipped and os.environ.get("LRPORTAL_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped where nothing may be: {report.longrepr}"
    return report
