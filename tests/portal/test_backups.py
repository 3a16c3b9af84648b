"""Backups of a small portal. test_production.py restores the whole demo, and tests/releases release 1's own backup."""

import os
import subprocess
import zipfile
from pathlib import Path
from uuid import uuid4

import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.models import F
from psycopg.conninfo import make_conninfo

from enrollment.agreements.models import Agreement
from enrollment.core import background
from enrollment.customers.models import Site
from portal.backups import dumps
from settlement.events.models import Participation
from tests.factories import AgreementFactory, make_staff
from tests.providers.servers import connected_as, plain_role
from tests.settlement.events.support import worked_example
from tests.settlement.metering.files import csv, previewed, rows

pytestmark = pytest.mark.postgres
# What a loader might take for SQL, or for the end of a table.
NAME = "Café\n\\.\nSET transaction_timeout = 0;\n\\restrict x\nCOPY a FROM stdin;\t%s"


@pytest.fixture
def upload(transactional_db, settings, tmp_path, monkeypatch):
    """A portal with one result, of $58.02, and this one stored file."""
    monkeypatch.setattr(background, "_waker", background._Waker())
    settings.MEDIA_ROOT = tmp_path / "uploads"
    worked_example(AgreementFactory(site__name=NAME))
    return previewed(csv(rows([1, 2])), make_staff())


@pytest.fixture
def newer_tools(monkeypatch):
    """Gives the usual PATH."""
    if not (folder := os.environ.get("LRPORTAL_NEWER_POSTGRES")):
        pytest.skip("LRPORTAL_NEWER_POSTGRES does not name a folder with pg_dump 17 or later")
    usual = os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{usual}")
    monkeypatch.setenv("PGHOST", connection.connection.info.host)  # Another build looks elsewhere for the socket.
    return usual


def test_a_newer_pg_dumps_backup_restores_without_it_and_with_a_sweep_pending(
    upload, newer_tools, tmp_path, settings, monkeypatch, capsys
):
    Agreement.objects.update(scl_kw=50, revision=F("revision") + 1)
    with pytest.raises(CommandError, match="Differences found: 1"):
        call_command("verify")
    call_command("backup", backup := tmp_path / "backup.zip", "--no-trial")
    assert b"\nSET transaction_timeout = 0;" in zipfile.ZipFile(backup).read("database.sql")

    monkeypatch.setenv("PATH", newer_tools)
    settings.MEDIA_ROOT = tmp_path / "restored"
    with dumps.scratch_database():
        call_command("restore", backup)
        assert (Site.objects.get().name, Participation.objects.get().scl_kw) == (NAME, 50)
    assert capsys.readouterr().out.endswith("No differences.\n")
    assert (tmp_path / "restored" / upload.original.name).read_bytes() == csv(rows([1, 2])).read()


def test_release_1s_format_from_a_newer_pg_dump_is_rehearsed_beside_the_real_data(
    upload, newer_tools, tmp_path, capsys
):
    given = {key: value for key, value in connection.get_connection_params().items() if isinstance(value, str)}
    dumped = subprocess.check_output(["pg_dump", "--format=custom", "--dbname", make_conninfo(**given)])
    with zipfile.ZipFile(backup := tmp_path / "backup.zip", "w") as archive:
        archive.writestr("database.dump", dumped)
    Participation.objects.update(performance_credit=1)
    call_command("check_backup", backup)
    said = capsys.readouterr()
    assert "Checked 1 event results" in said.out and "No differences." in said.out
    assert f"lacks 1 file that its database names, such as {upload.original.name}" in said.err
    assert Participation.objects.get().performance_credit == 1


def test_a_backup_that_does_not_give_back_every_row_fails_and_is_set_aside(upload, tmp_path, monkeypatch):
    trial = uuid4()
    monkeypatch.setattr(dumps, "uuid4", lambda: trial)
    monkeypatch.setattr(dumps, "PORTABLE", (*dumps.PORTABLE, "--exclude-table-data=django_migrations"))
    with pytest.raises(CommandError, match=r"does not restore.*rows in django_migrations, and has 0"):
        call_command("backup", tmp_path / "backup.zip")
    assert [path.name for path in tmp_path.glob("backup*")] == ["backup.zip.failed"]
    with connection.cursor() as cursor:
        assert not cursor.execute("SELECT 1 FROM pg_database WHERE datname ~ %s", [trial.hex]).fetchall()


def test_a_backup_that_could_not_be_tried_says_so_and_a_damaged_one_restores_nothing(upload, tmp_path, capsys):
    with plain_role() as role, connected_as(role):
        call_command("backup", backup := tmp_path / "backup.zip")
        assert "NOT KNOWN TO RESTORE" in capsys.readouterr().err
        with pytest.raises(CommandError, match="lacks CREATEDB"):
            call_command("check_backup", backup)

    default_storage.delete(upload.original.name)
    whole, last = backup.read_bytes(), zipfile.ZipFile(backup).infolist()[-1]
    spot = last.header_offset + 60 + len(last.filename)
    with dumps.scratch_database():
        for damaged in (whole[: len(whole) // 2], whole[:spot] + b"?" * 4 + whole[spot + 4 :]):
            backup.write_bytes(damaged)
            with pytest.raises(CommandError, match="is damaged"):
                call_command("restore", backup)
        assert connection.introspection.table_names() == []
    assert not Path(upload.original.path).exists()
