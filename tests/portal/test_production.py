import json
import os
import secrets

import httpx
import pytest

from tests.processes import demo, environment, free_port, lrportal, python, running, scratch_database

PROXIED = {"Host": "portal.example.com", "X-Forwarded-Proto": "https"}


def production(folder, **changes):
    usual = {
        "LRPORTAL_MODE": "production",
        "LRPORTAL_SECRET_KEY": secrets.token_urlsafe(50),
        "LRPORTAL_PUBLIC_URL": "https://portal.example.com",
        "LRPORTAL_DATA_DIR": folder / "data",
        "LRPORTAL_UTILITY_NAME": "Example Power",
        "LRPORTAL_UTILITY_EMAIL": "program@example.com",
        "DATABASE_URL": "postgres:///unused",
        "REDIS_URL": os.environ.get("REDIS_URL", "redis://127.0.0.1"),
        "EMAIL_URL": f"smtp://127.0.0.1:{free_port()}",
    }
    return environment(**usual | changes)


def refusal(env, module="portal.wsgi"):
    started = python("-c", f"import {module}", env=env)
    assert started.returncode
    return started.stderr.splitlines()[-1]


def test_production_passes_djangos_deployment_check(tmp_path):
    checked = lrportal("check", "--deploy", "--fail-level", "WARNING", env=production(tmp_path))
    assert checked.returncode == 0, checked.stderr


def test_a_server_is_in_production_unless_told_otherwise_and_names_all_that_is_missing():
    assert "LRPORTAL_SECRET_KEY, LRPORTAL_PUBLIC_URL" in refusal(environment())


def test_production_refuses_weak_settings_and_the_demo_clock(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/demo-clock").write_text("0")
    weak = {"LRPORTAL_SECRET_KEY": "secret", "LRPORTAL_PUBLIC_URL": "http://a.example", "EMAIL_URL": "consolemail://"}
    message = refusal(production(tmp_path, **weak), "portal.celery")
    assert [cause for cause in ("50 or more", "https://", "SMTP server", "demo clock") if cause not in message] == []


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A PostgreSQL database that holds the demo, and its data folder."""
    folder = tmp_path_factory.mktemp("filled")
    with scratch_database() as url:
        with demo(folder, DATABASE_URL=url):
            pass
        yield {"DATABASE_URL": url, "LRPORTAL_DATA_DIR": folder / "data"}


@pytest.mark.postgres
def test_production_refuses_the_demo_accounts(filled, tmp_path):
    assert "demo accounts" in refusal(production(tmp_path, DATABASE_URL=filled["DATABASE_URL"]))


@pytest.mark.postgres
def test_a_restored_backup_has_every_row_and_upload_and_verifies(filled, tmp_path):
    source = environment(**filled)
    (tmp_path / "feed.csv").write_text(
        "meter,start,kWh\nM-DEMO-1003,2020-01-01T00:00,1\nM-DEMO-1003,2020-01-01T00:15,2\n"
    )
    for command in (("import_meter", tmp_path / "feed.csv"), ("backup", tmp_path / "backup.zip")):
        ran = lrportal(*command, env=source)
        assert ran.returncode == 0, ran.stderr
    assert "not empty" in lrportal("restore", tmp_path / "backup.zip", env=source).stderr

    def uploads(folder):
        return {path.relative_to(folder): path.read_bytes() for path in folder.glob("uploads/**/*") if path.is_file()}

    with scratch_database() as url:
        target = environment(DATABASE_URL=url, LRPORTAL_DATA_DIR=tmp_path / "restored")
        assert "not a backup" in lrportal("restore", tmp_path / "feed.csv", env=target).stderr
        restored = lrportal("restore", tmp_path / "backup.zip", env=target)
        assert restored.returncode == 0, restored.stderr
        assert lrportal("verify", env=target).returncode == 0
        original, copy = (lrportal("dumpdata", env=env).stdout for env in (source, target))
    assert "ledger." in original
    assert json.loads(copy) == json.loads(original)
    assert uploads(tmp_path / "restored") == uploads(filled["LRPORTAL_DATA_DIR"]) != {}


@pytest.mark.postgres
@pytest.mark.redis
def test_gunicorn_serves_production_with_secure_headers_and_json_logs(tmp_path):
    log, port = tmp_path / "web.log", free_port()
    with scratch_database() as url, httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60) as client:
        env = production(tmp_path, DATABASE_URL=url)
        assert "lrportal migrate" in refusal(env)
        assert lrportal("migrate", env=env).returncode == 0
        with running("-m", "gunicorn", "portal.wsgi", "-b", f"127.0.0.1:{port}", env=env, log=log, ready="Listening"):
            assert client.get("/healthz", headers={"Host": "10.0.3.7:8000"}).json() == {"alive": True}
            assert client.get("/readyz").json().items() >= {"database": True, "redis": True}.items()
            assert client.get("/accounts/login/").headers["Location"].startswith("https://")
            assert client.get("/static/theme.css", headers=PROXIED).status_code == 200
            assert client.get("/demo/inbox/", headers=PROXIED).status_code == 404
            page = client.get("/accounts/login/?next=/private", headers=PROXIED)
    assert "Demo" not in page.text
    assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
    assert "script-src 'self'" in page.headers["Content-Security-Policy"]
    assert page.headers["Set-Cookie"].startswith("__Host-csrf=")
    last = [json.loads(line) for line in log.read_text().splitlines() if line.startswith("{")][-1]
    assert (last["route"], last["status"]) == ("/accounts/login/", 200)
    assert "private" not in log.read_text()
