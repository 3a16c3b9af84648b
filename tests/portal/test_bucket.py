"""Uploads and attachments in a real S3-compatible server."""

import runpy
import signal
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.urls import reverse
from django.utils import timezone

from enrollment.agreements.actions.paper import attach_scan, hold_scan
from enrollment.agreements.models import Paper, Scan
from enrollment.core import background
from enrollment.core.attachments import attached
from enrollment.core.tasks import move_attachments
from enrollment.jobs.models import Job
from enrollment.jobs.tasks import work_on_jobs
from portal.api.actions import create_key
from portal.backups import dumps
from portal.settings import files as files_settings
from settlement.metering import tasks
from settlement.metering.actions import uploading
from settlement.metering.models import Upload
from tests.factories import AgreementFactory, make_staff
from tests.providers.servers import object_store
from tests.settlement.metering.files import NOW, csv, imported, rows, stored

pytestmark = pytest.mark.postgres
READINGS, PDF = csv(rows([1, 2, 3, 4])).read(), b"%PDF-1.7 \x00\xff signed"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with object_store(tmp_path_factory.mktemp("s3")) as started:
        yield started


@pytest.fixture
def use_bucket(store, settings, monkeypatch, tmp_path):
    """`use_bucket(folder)` configures the portal as an operator would."""
    settings.MEDIA_ROOT = tmp_path / "uploads"
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")

    def use(folder, **changes):
        given = store.environ(folder) | changes
        with patch.dict("os.environ", given), patch("portal.settings.environment.BUCKET", given["LRPORTAL_S3_BUCKET"]):
            settings.STORAGES = runpy.run_path(files_settings.__file__)["STORAGES"]

    return use


@pytest.fixture
def agreement(db):
    return AgreementFactory(site__meter_number="M-100")


@pytest.fixture
def staff(client, db):
    client.force_login(user := make_staff())
    return user


def send(client):
    return client.post(reverse("metering:upload"), {"file": SimpleUploadedFile("july.csv", READINGS)}, follow=True)


def scanned(agreement, staff):
    Paper.objects.create(agreement=agreement, listed=False)
    attach_scan(agreement, hold_scan(attached("paper.pdf", PDF), by=staff, now=NOW), by=staff, now=NOW)
    return f"/enrollment/agreements/{agreement.pk}/scan/"


def test_a_file_is_imported_downloaded_and_discarded_with_no_folder(
    store, use_bucket, client, staff, agreement, settings, django_capture_on_commit_callbacks
):
    use_bucket("story")
    for _ in range(2):
        send(client)
    unwanted, upload = Upload.objects.all()
    client.post(reverse("metering:confirm", args=[upload.pk]), {"version": upload.version})
    with django_capture_on_commit_callbacks(execute=True):
        client.post(reverse("metering:discard", args=[unwanted.pk]))
    assert stored(agreement.site) == [1, 2, 3, 4]
    assert store.contents("story") == {upload.original.name: READINGS}
    assert client.get(original := reverse("metering:original", args=[upload.pk])).getvalue() == READINGS
    assert not settings.MEDIA_ROOT.exists()
    use_bucket("empty")
    assert client.get(original).status_code == 404


def test_an_operator_moves_from_the_folder_to_a_bucket_and_a_backup_moves_on_from_there(
    store, use_bucket, client, staff, agreement, transactional_db, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(background, "_waker", background._Waker())
    upload, scan = imported(csv(rows([1, 2, 3, 4])), staff), scanned(agreement, staff)
    hold_scan(attached("unfinished.pdf", PDF), by=staff, now=NOW)
    move_attachments()
    assert not Scan.objects.exclude(moved_to="")

    use_bucket("moved")
    for _ in range(2):
        call_command("copy_to_bucket")
    assert capsys.readouterr().out.splitlines() == [
        "Copied 1 file. The bucket had 0 already.",
        "Copied 0 files. The bucket had 1 already.",
    ]
    move_attachments()
    assert [bytes(each.content) for each in Scan.objects.order_by("pk")] == [b"", PDF]
    assert sorted(store.contents("moved").values()) == [PDF, READINGS]

    call_command("backup", tmp_path / "backup.zip")
    assert capsys.readouterr().out.endswith("Uploads in it: 2.\nA trial restore gave back every row.\n")
    use_bucket("restored")
    with dumps.scratch_database():
        call_command("restore", tmp_path / "backup.zip")
        assert client.get(scan).content == PDF
        assert client.get(reverse("metering:original", args=[upload.pk])).getvalue() == READINGS
    assert store.contents("restored") == store.contents("moved")


@contextmanager
def frozen(store):
    store.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        store.process.send_signal(signal.SIGCONT)


def test_a_bucket_that_hangs_is_waited_for_once_and_loses_nothing(
    store, use_bucket, client, staff, agreement, monkeypatch, caplog
):
    monkeypatch.setattr("enrollment.core.bucket.SLOW_SECONDS", 0.2)
    use_bucket("down")
    upload = uploading.receive(csv(rows([1, 2, 3, 4])), preview=False, by=staff, now=NOW)
    Upload.objects.update(due_at=upload.at.replace(year=2020))
    key = {"Authorization": f"Bearer {create_key('Feed', ['readings:write'], by=staff, now=timezone.now())[1]}"}
    with frozen(store), patch("enrollment.core.bucket.READ_SECONDS", 0.2):
        use_bucket("down")
        assert "cannot reach its stored files" in send(client).text
        assert client.post("/api/v1/imports/", {"file": csv(rows([5]))}, headers=key).status_code == 503
        reply = client.get(reverse("metering:original", args=[upload.pk]))
        assert (reply.status_code, "out of reach" in reply.text) == (503, True)
        for _ in range(5):
            tasks.resume_uploads()
        assert "This carries on by itself" in client.get(upload.get_absolute_url()).text
        Job.objects.create(by=staff, at=NOW, finished_at=NOW.replace(year=2020), status="done", attempts=1)
        work_on_jobs()
        assert Job.objects.count() == 1
        scan = scanned(agreement, staff)
        move_attachments()
        assert client.get(scan).content == PDF
    assert caplog.text.count("The bucket cannot be used") == 1

    use_bucket("down")
    tasks.resume_uploads()
    assert (Upload.objects.get().status, stored(agreement.site)) == ("imported", [1, 2, 3, 4])


@pytest.mark.parametrize(
    "wrong", [{"LRPORTAL_S3_SECRET_ACCESS_KEY": "wrong"}, {"LRPORTAL_S3_BUCKET": "absent"}], ids=["key", "bucket"]
)
def test_a_wrong_setting_is_not_taken_for_a_lost_file(use_bucket, client, staff, agreement, wrong):
    use_bucket("wrong")
    upload = imported(csv(rows([1, 2, 3, 4])), staff)
    assert client.get("/readyz?all").json()["bucket"]
    use_bucket("wrong", **wrong)
    assert (client.get("/readyz").status_code, client.get("/readyz?all").json()["bucket"]) == (200, False)
    assert client.get(reverse("metering:original", args=[upload.pk])).status_code == 503
    with pytest.raises(CommandError, match=r"The bucket \w+ cannot be used.*(Signature|NoSuchBucket|\(40[34])"):
        call_command("copy_to_bucket")
