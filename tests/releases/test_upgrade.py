"""Each release is installed and used, and then today's code takes over its database. See history.py."""

import json
import re
import shutil
from base64 import b64decode
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from io import StringIO
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection
from icalendar import Calendar

from tests.factories import at
from tests.processes import ROOT
from tests.providers import providers
from tests.providers.twilio import ACCOUNT, signature
from tests.releases import rows
from tests.releases.history import CORRECTIONS, RELEASES
from tests.releases.installation import PUBLIC_URL, Installation, empty_installation, install

pytestmark = pytest.mark.upgrade

LAST_DAY = at("2027-01-20 09:05")
UPGRADE = LAST_DAY + timedelta(minutes=15)
RESULTS = "events_participation"
# Twice, since one sweep may leave work for another.
WORKERS_START = "from enrollment.core.background import all_sweeps\nfor sweep in [*all_sweeps()] * 2: sweep()"


@dataclass
class Released:
    """A release's installation as it was left, what it handed out, and what its receivers have had."""

    portal: Installation
    rows: dict
    handed: dict
    mail: list
    phones: list

    def table(self, name):
        return self.rows[name][1]

    @property
    def as_staff(self):
        """A key and a session from before the upgrade."""
        csrf = "c" * 32
        cookies = f"{self.handed['session']}; csrftoken={csrf}"
        return bearer(self.handed["staff_key"]) | {"Cookie": cookies, "X-CSRFToken": csrf}

    def downloads(self, purpose):
        kept = {path: b64decode(content) for path, content in self.handed["downloads"][purpose].items()}
        assert kept
        return kept


@pytest.fixture(scope="module")
def receivers(django_db_blocker):
    with providers() as (mail, twilio), django_db_blocker.unblock():
        yield mail, twilio


@pytest.fixture(scope="module", params=RELEASES, ids="release {}".format)
def released(request, tmp_path_factory, receivers):
    folder, (mail, twilio) = tmp_path_factory.mktemp("release"), receivers
    code, script = install(RELEASES[request.param], folder), Path(__file__).with_name("last_day.py")
    with empty_installation(folder, mail.environ | twilio.environ) as portal:
        play = f"import runpy; runpy.run_path({str(script)!r})"
        handed = json.loads(portal.run("shell", "--no-imports", "-v0", "-c", play, at=LAST_DAY, code=code))
        if connection.vendor == "sqlite":
            shutil.copytree(portal.data, folder / "backup")
        yield Released(portal, rows.snapshot(portal.database), handed, drain(mail), drain(twilio))


def drain(receiver):
    received, receiver.received = receiver.received, []
    return received


@pytest.fixture(scope="module")
def migrated(released):
    """What is lost, and what `verify` says, before any worker has run."""
    portal = released.portal
    portal.run("migrate", at=UPGRADE)
    return rows.losses(released.rows, portal.database), portal.run("verify", at=UPGRADE, may_fail=True)


@pytest.fixture(scope="module")
def sent(released, migrated, receivers):
    """The e-mails, and the texts and calls, that go when the workers start."""
    released.portal.run("shell", "--no-imports", "-c", WORKERS_START, at=UPGRADE)
    return tuple(map(drain, receivers))


@pytest.fixture(scope="module")
def web(released, sent):
    with released.portal.serving(at=UPGRADE + timedelta(minutes=2)) as client:
        yield client


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def unexplained(before, after):
    """The lines that have come or gone, but for those of a correction that the upgrade notes name."""
    before, after = Counter(before), Counter(after)
    changed = [*(f"- {line}" for line in before - after), *(f"+ {line}" for line in after - before)]
    return [line for line in changed if not any(re.search(pattern, line) for pattern in CORRECTIONS.values())]


def findings(verify):
    return [line for line in verify.splitlines() if line.startswith(("To post", "DIFFERENT"))]


def leaves(value, path=""):
    """A line for each value in a JSON document."""
    if not isinstance(value, dict | list):
        return [f"{path} = {value}"]
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return [line for key, part in parts for line in leaves(part, f"{path}/{key}")]


def require_none(problems, advice):
    if problems:
        pytest.fail("\n".join([*problems, advice]), pytrace=False)


MOVED = "If a migration moved this on purpose, say where to in tests/releases/history.py."
CORRECTED = "If this is a correction, name it in docs/upgrading.md and in tests/releases/history.py."


def test_the_upgrade_notes_name_each_correction():
    sections = re.findall(r"^### Corrections$(.*?)(?=^#|\Z)", (ROOT / "docs/upgrading.md").read_text(), re.M | re.S)
    assert sections
    assert set(CORRECTIONS) <= set(re.findall(r"^\| (.+?) \|", "".join(sections), re.M))


def test_the_release_leaves_a_row_in_each_of_its_tables(released):
    unused = ("auth_group", "customers_user_groups", "customers_user_user_permissions", "account_emailconfirmation")
    assert [table for table in released.rows if not released.table(table) and not table.startswith(unused)] == []


def test_every_row_and_every_value_is_there(migrated):
    require_none(migrated[0], MOVED)


def test_verify_has_nothing_new_but_the_named_corrections(released, migrated, sent):
    before = findings(released.handed["verify"])
    assert before, "The release should leave corrections of its own waiting."
    require_none(unexplained(before, findings(migrated[1])), CORRECTED)
    require_none(unexplained(before, findings(released.portal.run("verify", at=UPGRADE))), CORRECTED)


@pytest.mark.parametrize("purpose", ["exports", "originals"])
def test_closed_months_and_uploaded_files_download_as_the_same_bytes(released, web, purpose):
    kept = released.downloads(purpose)
    assert [path for path in kept if web.get(path, headers=released.as_staff).content != kept[path]] == []


def test_readings_are_the_same_and_an_old_import_can_be_undone(released, web):
    def require_readings(path, then):
        assert then["count"] == 1
        assert set(leaves(then)) - set(leaves(web.get(path, headers=released.as_staff).json())) == set(), path

    for path, content in released.downloads("readings").items():
        require_readings(path, json.loads(content))
    undo = released.handed["undo"]
    assert web.post(undo["path"], data={"reason": "The wrong file."}, headers=released.as_staff).status_code == 302
    require_readings(undo["day"], undo["before"])


def test_the_waiting_notices_go_and_no_others_go_again(released, sent):
    mail, phones = sent
    reached = {*(to for each in mail if "/n/" in each.body for to in each.recipients)}
    reached |= {each.fields["To"] for each in phones}
    usable = {row["id"] for row in released.table("customers_contact") if not row["broken_at"]}
    waiting = [row for row in released.table("notices_notice") if row["due_at"] and row["contact_id"] in usable]
    assert {row["channel"] for row in waiting} == {"email", "text", "voice"}
    assert {(row["state"], row["tries"] > 0) for row in waiting} >= {("waiting", False), ("sending", True)}
    assert {row["address"] for row in waiting} <= reached

    now = {row["id"]: row for row in rows.select(released.portal.database, "SELECT * FROM notices_notice")}
    assert {now[row["id"]]["state"] for row in waiting} == {"sent"}
    done = [row for row in released.table("notices_notice") if row["state"] in ("sent", "delivered")]
    assert [row["id"] for row in done if now[row["id"]]["tries"] != row["tries"]] == []


def test_a_number_that_replied_stop_stays_stopped(released, sent):
    assert "+14055550188" in {row["address"] for row in released.table("customers_contact")}
    assert "+14055550188" not in {each.fields["To"] for each in sent[1]}


def test_a_waiting_invitation_goes_and_its_link_works(sent, web):
    (letter,) = (each for each in sent[0] if each.recipients == ["porter@example.com"])
    assert "Lakeview Institutions" in web.get(re.search(r"/join/\S+", letter.body)[0]).text


def test_links_in_notices_open_and_acknowledge(released, web):
    words = [*(each.body for each in released.mail), *(each.words for each in released.phones)]
    links = {link for each in words for link in re.findall(r"/n/\w+", each)}
    assert len(links) >= 4
    acknowledged = "SELECT id FROM notices_notice WHERE acknowledged_at IS NOT NULL"
    for link in sorted(links):
        assert web.get(link).status_code == 200
        assert Calendar.from_ical(web.get(f"{link}/event.ics").content).events
    before = rows.select(released.portal.database, acknowledged)
    assert web.post(min(links)).status_code == 302
    assert len(rows.select(released.portal.database, acknowledged)) > len(before)


def test_twilio_can_report_on_a_text_that_the_release_sent(released, web):
    text = next(each for each in released.phones if not each.is_call)
    url, fields = text.fields["StatusCallback"], {"AccountSid": ACCOUNT, "MessageSid": text.sid}
    fields |= {"MessageStatus": "delivered", "To": text.fields["To"]}
    web.post(url.removeprefix(PUBLIC_URL), data=fields, headers={"X-Twilio-Signature": signature(url, fields)})
    attempt = f"SELECT report FROM notices_attempt WHERE reference = '{text.sid}'"
    assert rows.select(released.portal.database, attempt) == [{"report": "delivered"}]


def test_a_calendar_feed_keeps_its_address_and_its_entries(released, web):
    def entries(content):
        return {str(each["UID"]): (each.start, each.end, each["STATUS"]) for each in Calendar.from_ical(content).events}

    ((path, content),) = released.downloads("feed").items()
    assert entries(web.get(path).content) == entries(content) != {}


def test_an_api_key_reads_the_same_rows_and_a_retry_still_acts_once(released, web):
    for path, content in released.downloads("lists").items():
        now = web.get(path, headers=bearer(released.handed["customer_key"])).json()
        assert [row["id"] for row in now["results"]] == [row["id"] for row in json.loads(content)["results"]] != []
    retry = web.post("/api/v1/contacts/", **released.handed["posted"])
    assert (retry.status_code, retry.headers.get("Idempotent-Replayed")) == (201, "true")


def test_openadr_credentials_and_tokens_see_the_same_objects(released, web):
    fresh = web.post("/openadr3/3.1.0/auth/token", data=released.handed["grant"]).json()["access_token"]
    for token in (released.handed["openadr_token"], fresh):
        for path, content in released.downloads("openadr").items():
            before, now = json.loads(content), web.get(path, headers=bearer(token)).json()
            assert [each["id"] for each in now] == [each["id"] for each in before] != []
            assert [each.get("intervalPeriod") for each in now] == [each.get("intervalPeriod") for each in before]


def test_case_files_settle_to_the_same_figures(released):
    assert released.handed["cases"]
    for path, answer in released.handed["cases"].items():
        call_command("settle_case", path, "--json", stdout=(said := StringIO()))
        before, now = leaves(answer, Path(path).name), leaves(json.loads(said.getvalue()), Path(path).name)
        places = {line.partition(" = ")[0] for line in before}
        require_none(unexplained(before, [line for line in now if line.partition(" = ")[0] in places]), CORRECTED)


def test_the_backup_restores(released, migrated, tmp_path):
    """On SQLite a backup is a copy of the data folder."""

    def uploads(portal):
        return {
            path.relative_to(portal.data): path.read_bytes()
            for path in portal.data.glob("uploads/**/*")
            if path.is_file()
        }

    with empty_installation(tmp_path, released.portal.settings) as portal:
        if connection.vendor == "postgresql":
            said = portal.run("restore", released.portal.folder / "backup.zip", at=UPGRADE)
        else:
            shutil.copytree(released.portal.folder / "backup", portal.data, dirs_exist_ok=True)
            portal.run("migrate", at=UPGRADE)
            said = portal.run("verify", at=UPGRADE, may_fail=True)
        # `restore` settles again the events that are corrected, and `verify` answers for their results.
        corrected = set(map(int, re.findall(r"^DIFFERENT.* event (\d+) of ", migrated[1], re.M)))
        untouched = [row for row in released.table(RESULTS) if row["event_id"] not in corrected]
        require_none(rows.losses(released.rows | {RESULTS: ("id", untouched)}, portal.database), MOVED)
        require_none(unexplained(findings(released.handed["verify"]), findings(said)), CORRECTED)
        assert uploads(portal) == uploads(released.portal) != {}
