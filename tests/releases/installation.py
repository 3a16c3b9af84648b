"""A portal with its own database and data folder, which either a release or today's code can run."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import httpx
import pytest
from django.db import connection

from tests.processes import ROOT, environment, free_port, python, running, scratch_database

PUBLIC_URL = "https://portal.example.com"
CLOCKED = "import time_machine; time_machine.travel({}).start(); from portal.cli import main; main()"


def install(commit, folder):
    """Builds the release from git history. It runs on today's libraries."""
    source, target = folder / "source.tar.gz", folder / "release"
    archive = ["git", "-C", ROOT, "archive", "--prefix=source/", f"--output={source}", commit]
    if not shutil.which("git") or subprocess.run(archive, capture_output=True).returncode:
        pytest.skip(f"This checkout's history lacks {commit}")
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--no-compile"
    installed = python("-m", "pip", "install", *offline, "--target", target, source, env=environment(PYTHONPATH=""))
    assert installed.returncode == 0, installed.stderr
    return target


@dataclass(frozen=True)
class Installation:
    folder: Path
    database: str
    settings: dict

    @property
    def data(self):
        return self.folder / "data"

    def _environment(self, code=ROOT):
        return environment(
            PYTHONPATH=code,
            DATABASE_URL=self.database,
            LRPORTAL_DATA_DIR=self.data,
            LRPORTAL_PUBLIC_URL=PUBLIC_URL,
            LRPORTAL_SECRET_KEY="kept from one release to the next",
            **self.settings,
        )

    def run(self, *arguments, at: datetime, code=ROOT, may_fail=False):
        """What `lrportal` prints, with its clock set."""
        command = [sys.executable, "-c", CLOCKED.format(at.timestamp()), *map(str, arguments)]
        ran = subprocess.run(
            command, env=self._environment(code), cwd=self.folder, capture_output=True, text=True, timeout=900
        )
        assert ran.returncode == 0 or (may_fail and ran.stdout), f"lrportal {arguments[0]}:\n{ran.stdout}{ran.stderr}"
        return ran.stdout

    @contextmanager
    def serving(self, at):
        address = f"127.0.0.1:{free_port()}"
        command = "-c", CLOCKED.format(at.timestamp()), "runserver", "--noreload", "--skip-checks", address
        with (
            running("-u", *command, env=self._environment(), log=self.folder / "web.log", ready=address),
            httpx.Client(base_url=f"http://{address}", timeout=120, trust_env=False) as client,
        ):
            yield client


@contextmanager
def empty_installation(folder, settings):
    """On the kind of database that the suite is using."""
    (folder / "data").mkdir()
    if connection.vendor == "postgresql":
        with scratch_database() as database:
            yield Installation(folder, database, settings)
    else:
        yield Installation(folder, f"sqlite:///{folder}/data/portal.sqlite3", settings)
