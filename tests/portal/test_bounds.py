"""Past a limit, an input is refused in few words that name it, in little memory and time. See docs/limits.md."""

import gzip
import json
from base64 import b64encode
from datetime import timedelta
from io import BytesIO, StringIO
from types import SimpleNamespace

import pytest
from django import forms
from django.core.files.base import ContentFile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.urls import get_resolver, reverse

from enrollment.core import clock
from enrollment.core.imports.sheet import read_sheet
from enrollment.tariff.refusal import Refused
from portal.imports.lists import KINDS
from settlement.controls.openadr2.messages import Fault, read
from settlement.metering import tasks
from settlement.metering.actions.uploading import receive
from settlement.rules.cases import settle_file
from settlement.rules.dynamic.spp import read_day_ahead
from tests.caps import capped
from tests.factories import SiteFactory, at, make_customer, make_staff
from tests.meter_files import zipped
from tests.portal.api.conftest import api as api
from tests.portal.routes import API
from tests.settlement.controls.support import credentials
from tests.settlement.notices.conftest import day as day
from tests.settlement.notices.test_reports import bounce
from tests.settlement.rules.cases.test_cases import case, event
from tests.settlement.rules.dynamic.test_spp import LONG_DAY, ROWS, spp

MB = 10**6
ANY_JSON = [
    ("[" * 100_000 + "]" * 100_000, "nested 32 deep"),
    ('{"a":' * 33 + "1" + "}" * 33, "nested 32 deep"),
    (json.dumps({"readings": [{}] * 600_000}), "100,000 items"),
    (r'{"name": "\ud800"}', "name: Text may have no NUL character and no lone surrogate"),
    (r'{"a": [{"\u0000": 1}]}', "a.0: A name may have no NUL"),
    ('{"a": 1e999}', "finite"),
    ('{"a": NaN}', "finite"),
    ('{"a": ' + "9" * MB + "}", "too many digits"),
    (" " * 3 * MB, "2.5 MB"),
]


@pytest.fixture(autouse=True)
def _loaded():
    """What the first request imports is not the input's cost."""
    assert get_resolver().url_patterns


def refusal(send, *arguments, **options):
    with capped():
        reply = send(*arguments, **options)
    assert 400 <= reply.status_code < 500
    assert len(reply.content) < 15_000
    return reply.text


def test_json_bodies_to_the_api(api):
    site, staff = SiteFactory(), api(make_staff())
    for body, limit in ANY_JSON:
        assert limit in refusal(staff.generic, "POST", "readings/", body, "application/json", HTTP_IDEMPOTENCY_KEY="1")
    for path, body, cause in (
        ("readings/", {"site": site.pk, "readings": [{}] * 100_000}, "readings.0.start: This field is required"),
        ("readings/", {"site": site.pk, "minutes": "x" * MB, "readings": []}, "not a valid choice"),
        ("readings/", {"site": site.pk, "readings": [{"start": "9999-12-31T23:45", "kwh": 1}]}, "out of range"),
        ("readings/", {"site": site.pk, "readings": [{"start": "9999-01-01T00:00Z", "kwh": 1}]}, "2000 to 2100"),
        ("live-load/", {"figures": [{}] * 10_001}, "10000"),
        ("calls/", {"sites": [1, *["x"] * 99_999]}, "sites.1: A valid integer"),
    ):
        assert cause in refusal(staff.post, path, body)
    manager = api(make_customer(site.company))
    assert "channel" in refusal(manager.post, "contacts/", {"sites": [site.pk] * 100_000})


def test_a_year_of_quarter_hours_fits_one_request(api):
    first = at("2025-01-01 00:00").astimezone()
    readings = [{"start": (first + timedelta(minutes=15 * n)).isoformat(), "kwh": "125.25"} for n in range(35_040)]
    readings[-1]["kwh"] = "many"
    reply = api(make_staff()).post("readings/", {"site": SiteFactory().pk, "readings": readings})
    assert [each["field"] for each in reply.json()["details"]] == ["readings.35039.kwh"]


def test_the_apis_filters_and_pages(api):
    staff = api(make_staff())
    lists = [route for route in API if not route.arguments and route.view.actions.get("get") == "list"]
    assert len(lists) > 5
    for route in lists:
        filters = getattr(route.resource, "filterset_class", None)
        for name in ["page", "page_size", *(filters.base_filters if filters else ())]:
            for value in ("1\0", "9" * 30, "9999-12-31T23:45"):
                assert staff.get(reverse(route.name).removeprefix("/api/v1/"), {name: value}).status_code < 500


def test_json_bodies_to_openadr(db, client):
    credential, secret = credentials(SiteFactory())
    grant = {"grant_type": "client_credentials", "client_id": credential.client_id, "client_secret": secret}
    headers = {"Authorization": f"Bearer {client.post(reverse('openadr:token'), grant).json()['access_token']}"}
    empty = json.dumps({"resources": [{"intervals": [{"payloads": [{}] * 80}] * 80}] * 80})
    for body, limit in (*ANY_JSON, (empty, "resources.0.resourceName")):
        assert limit in refusal(client.post, "/openadr3/3.1.0/reports", body, "application/json", headers=headers)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_bodies_to_openadr(encoding):
    names = "".join(f' x:a{number}=""' for number in range(20_000))
    for body, limit in ((f'<a xmlns:x="{"u" * 200_000}"{names}/>', "256 characters"), ("<a>" * 33, "32 deep")):
        with capped(), pytest.raises(Fault, match=limit):
            read(body.encode(encoding))


def test_a_providers_report(db, client, settings):
    settings.ANYMAIL = {"WEBHOOK_SECRET": "a:b"}
    headers = {"Authorization": f"Basic {b64encode(b'a:b').decode()}"}
    for body, cause in (("[" * MB, "not be read"), ('[{"timestamp": 1e300}]', "not be read"), (" " * 3 * MB, "2.5 MB")):
        assert cause in refusal(client.post, "/anymail/sendgrid/tracking/", body, "application/json", headers=headers)


def test_forms(db, client):
    page, form = reverse("account_login"), "application/x-www-form-urlencoded"
    files = [SimpleUploadedFile("a.txt", b"a") for _ in range(101)]
    assert "2.5 MB" in refusal(client.post, page, "login=" + "a" * 3 * MB, form)
    assert "25,000 fields" in refusal(client.post, page, "a=1&" * 25_001, form)
    assert "25,000 fields" in refusal(client.get, f"{page}?{'a&' * 25_001}")
    assert "100 files" in refusal(client.post, page, {"files": files})
    assert "260 MB" in refusal(client.post, page, {}, CONTENT_LENGTH="260000001")
    assert "too_large" in refusal(client.post, "/api/v1/imports/", {}, CONTENT_LENGTH="9" * 5000)


def test_a_visitors_file_is_not_saved_though_what_they_typed_is(db, client):
    reply = client.post(reverse("import_accounts"), {"file": SimpleUploadedFile("a.csv", b"a" * 3 * MB), "note": "Hi"})
    assert reply.url.startswith(reverse("account_login"))
    assert (len(reply.wsgi_request.FILES), client.session["typed"]["typed"]) == (0, {"note": ["Hi"]})


def test_a_form_does_not_quote_a_long_answer_whole():
    class Form(forms.Form):
        state = forms.ChoiceField(choices=[("OK", "Oklahoma")])

    page = str(Form({"state": "x" * MB}))
    assert (page.count("Select a valid choice"), len(page) < 10_000) == (2, True)


def test_a_charset_that_can_spell_a_lone_surrogate_is_passed_over(db, client):
    client.force_login(make_staff())
    assert client.get("/search/?q=%5Cud800", CONTENT_TYPE="text/plain; charset=unicode_escape").status_code == 200


def test_numbers_in_a_path(db, client):
    client.force_login(make_staff())
    site = SiteFactory()
    for path in (
        f"/sites/{2**63}/",
        f"/sites/{'9' * 5000}/",
        f"/statements/sites/{site.pk}/9999/12/",
        f"/statements/sites/{site.pk}/2026/{2**62}/",
        f"/statements/season/companies/{site.company_id}/0/",
        "/staff/enrollment/years/holidays/9999/",
    ):
        assert client.get(path).status_code == 404


@pytest.mark.parametrize(
    ("filling", "limit"),
    [("\n", "no prices"), ("ab,", "100,000 characters"), ("ab\n", "no prices"), (f"{ROWS[0]}\n", "200,000 rows")],
)
def test_a_48_mb_price_file(filling, limit, tmp_path):
    (path := tmp_path / "prices.csv").write_bytes(spp([filling * (48 * MB // len(filling))]))
    with capped(megabytes=30), pytest.raises(CommandError, match=limit):
        call_command("import_prices", path, "--dry-run", skip_checks=True)


def test_prices_are_found_among_other_locations_wherever_a_block_ends():
    others = ["1,OKGE_OKGE_2,11/01/2026 06:00:00"] * 700
    rows = [line for row in ROWS for line in (*others, row)]
    assert read_day_ahead(spp(rows).decode().encode("utf-16"))[LONG_DAY] == read_day_ahead(spp(ROWS))[LONG_DAY]
    with pytest.raises(Refused, match=f"Line {len(rows) + 2}: LMP"):
        read_day_ahead(spp([*rows, "x" + ROWS[0]]))


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: " " * (50 * MB + 1), "50 MB"),
        (lambda: "[" + "{}," * MB + "{}]", "100,000 objects"),
        (lambda: "[" + "[]," * 3 * MB + "[]]", "4,000,000 lines"),
        (lambda: json.dumps(case(events=[event()] * 1001)), "1,000 items"),
        (lambda: json.dumps(case(events=[event()] * 1000)), "Event 2"),
        (lambda: json.dumps(case(meter={"readings": [0] * 500_001})), "500,000 items"),
        (lambda: json.dumps(case(meter={"file": "x" * MB})), "2,000 characters"),
        (lambda: json.dumps(case() | {"\ud800" * MB: 1}), "not a known key"),
    ],
)
def test_case_files(content, limit, tmp_path):
    (path := tmp_path / "case.json").write_text(content())
    with capped(), pytest.raises(Refused, match=limit) as refused:
        settle_file(path)
    assert len(str(refused.value).encode()) < 5000


def test_a_lists_odd_heading_and_long_cell():
    table = [["Customer", "Email", "ac" * 39 + "q"], ["Example Mill", "'" + "1" * 200_000 + "!", ""]]
    with capped():
        sheet = read_sheet(table, KINDS["managers"].columns, things="managers")
    assert [len(str(fault)) < 300 for fault in sheet.faults] == [True]


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.zip": zipped({"a.csv": data})})])
def test_a_tiny_meter_file_that_unpacks_large_is_left_to_the_worker(pack, db, monkeypatch):
    monkeypatch.setattr(tasks, "wake", lambda task, upload_id: None)
    for data, status in ((b"a" * 100, "refused"), (b"a" * 26 * MB, "reading")):
        upload = receive(ContentFile(pack(data), "readings"), by=make_staff(), now=clock.now())
        tasks.begin(upload)
        upload.refresh_from_db()
        assert upload.status == status


def test_returned_mail(day, monkeypatch):
    day.site("email")
    day.call()
    day.sweep("09:00")
    for raw, said in (
        (b"Content-Type: message/rfc822\n\n" * 5000, "not the bounce"),
        (b'Content-Type: multipart/mixed; a="' + b";" * MB + b"\n\n", "not the bounce"),
        (bounce(day.mails[0], "message/rfc822") + b"\n" * 48 * MB, "was recorded"),
    ):
        monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=(piped := BytesIO(raw))))
        with capped():
            call_command("record_bounce", stdout=(output := StringIO()))
        assert (said in output.getvalue(), piped.read()) == (True, b"")
