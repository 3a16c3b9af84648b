import asyncio
import re
from datetime import timedelta
from decimal import Decimal
from urllib.parse import urljoin

import jsonschema
import pytest
import time_machine
import toadr3
import yaml
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from openadr3_client import VenClient

from enrollment.tariff.refusal import Refused
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event, extend_event
from settlement.notices.openadr.actions import create_credential, revoke_credential
from settlement.rules.calling import Call
from tests.factories import AgreementFactory, SiteFactory, at, make_contact, make_customer, make_staff

ROOT = "/openadr3/3.1.0"
CALLED = at("2026-07-14 08:00")


class Building:
    """A site with credentials, called for an event together with a sister site and a stranger's."""

    def __init__(self, **terms):
        self.site = AgreementFactory(**terms).site
        self.sister = AgreementFactory(site=SiteFactory(company=self.site.company)).site
        self.year = AgreementFactory().program_year
        self.staff, self.manager = make_staff(), make_customer(self.site.company)
        make_contact(self.site)
        call = Call(at("2026-07-14 14:00"), at("2026-07-14 18:00"), Decimal("0.235"))
        self.event = call_event(self.year, call, by=self.staff, now=CALLED)
        self.event_id = str(self.event.participations.get(site=self.site).pk)
        self.credential, self.secret = create_credential("Controls", [self.site], by=self.manager, now=CALLED)

    def ask_for_token(self, **changes):
        form = {
            "grant_type": "client_credentials",
            "client_id": self.credential.client_id,
            "client_secret": self.secret,
        }
        return Client().post(f"{ROOT}/auth/token", form | changes)

    def client(self):
        return Client(headers={"Authorization": f"Bearer {self.ask_for_token().json()['access_token']}"})

    def report(self, **changes):
        usage = {"id": 0, "payloads": [{"type": "USAGE", "values": [12.5]}]}
        resources = [{"resourceName": "chiller", "intervals": [usage]}]
        return {"eventID": self.event_id, "clientName": "bms", "resources": resources} | changes


@pytest.fixture
def building(db):
    return Building()


def test_a_3_1_client_registers_reads_its_event_and_sees_it_change_and_disappear(building, live_server, settings):
    settings.PUBLIC_URL = live_server.url
    with VenClient(
        url=live_server.url + ROOT, client_id=building.credential.client_id, client_secret=building.secret
    ) as ven:
        assert ven.register("warehouse").ven_id == ven.register("warehouse").ven_id
        (event,) = ven.poll_events("Load Reduction Oklahoma 2026")
        assert (event.id, event.interval_period.start) == (building.event_id, at("2026-07-14 14:00"))
        assert ven.api.create_report(building.report()).status_code == 201
        extend_event(building.event, at("2026-07-14 19:00"), by=building.staff, now=at("2026-07-14 09:00"))
        (extended,) = ven.poll_events("Load Reduction Oklahoma 2026")
        assert extended.interval_period.duration.total_seconds() == 5 * 3600
        assert extended.modified > event.modified
        cancel_event(building.event, reason="Cooler", by=building.staff, now=at("2026-07-14 10:00"))
        assert ven.poll_events("Load Reduction Oklahoma 2026") == []


def test_a_3_0_client_reads_programs_and_events_and_files_a_report(building, live_server):
    url = live_server.url + ROOT
    login = toadr3.OAuthScopeConfig(
        f"{url}/auth/token", "client_credentials", "read_all", building.credential.client_id, building.secret
    )

    async def visit():
        async with toadr3.ToadrClient(url, login) as client:
            (program,) = await client.get_programs()
            (event,) = await client.get_events(program_id=program.id)
            await client.post_report(toadr3.models.Report.model_validate(building.report(programID=program.id)))
            return event, await client.get_reports(event_id=event.id)

    event, (report,) = asyncio.run(visit())
    assert [payload.values for payload in event.intervals[0].payloads] == [[1], [0.235], [-100]]
    assert report.resources[0].intervals[0].payloads[0].values == [12.5]


def test_replies_fit_the_published_schema(building, shared):
    spec = yaml.safe_load((shared / "specs/openadr3/openadr3.yaml").read_text())
    # As published, no VEN can be valid: it must have the objectType VEN and also BL_VEN_REQUEST.
    spec["components"]["schemas"]["BlVenRequest"]["properties"]["objectType"]["enum"] = ["VEN"]
    client = building.client()
    client.post(f"{ROOT}/vens", {"venName": "warehouse"}, "application/json")
    client.post(f"{ROOT}/reports", building.report(), "application/json")
    for kind in ("program", "event", "ven", "report"):
        (found,) = client.get(f"{ROOT}/{kind}s").json()
        jsonschema.Draft4Validator(spec | {"$ref": f"#/components/schemas/{kind}"}).validate(found)
        assert client.get(f"{ROOT}/{kind}s/{found['id']}").json() == found


def test_a_client_sees_only_its_own_sites_and_objects(building):
    client = building.client()
    ven = client.post(f"{ROOT}/vens", {"venName": "warehouse"}, "application/json").json()
    for part in building.event.participations.exclude(site=building.site):
        assert client.get(f"{ROOT}/events/{part.pk}").status_code == 404
        assert client.post(f"{ROOT}/reports", building.report(eventID=part.pk), "application/json").status_code == 400
    building.credential, building.secret = create_credential(
        "Other", [building.sister], by=building.manager, now=CALLED
    )
    other = building.client()
    assert other.get(f"{ROOT}/vens").json() == []
    assert other.delete(f"{ROOT}/vens/{ven['id']}").status_code == 404
    assert client.delete(f"{ROOT}/vens/{ven['id']}").status_code == 200
    assert client.delete(f"{ROOT}/events/{building.event_id}").status_code == 403


def test_credentials_cannot_span_companies(building):
    with pytest.raises(Refused, match="one company"):
        create_credential("Both", [building.site, SiteFactory()], by=building.manager, now=CALLED)


def test_a_token_stops_working_when_it_expires_or_its_credentials_are_revoked(building):
    client = building.client()
    with time_machine.travel(timezone.now() + timedelta(minutes=61)):
        assert client.get(f"{ROOT}/events").status_code == 401
    assert client.get(f"{ROOT}/events").status_code == 200
    revoke_credential(building.credential, by=building.manager, now=CALLED)
    assert client.get(f"{ROOT}/events").status_code == 401
    assert building.ask_for_token().json()["error"] == "invalid_client"


def test_guessing_a_secret_is_rate_limited(building):
    assert [building.ask_for_token(client_secret="guess").status_code for _ in range(21)] == [401] * 20 + [429]


@pytest.mark.parametrize(("now", "count"), [("2026-07-14 17:59", 1), ("2026-07-14 18:00", 0)])
def test_active_leaves_out_events_that_have_ended(building, now, count):
    with time_machine.travel(at(now), tick=False):
        assert len(building.client().get(f"{ROOT}/events?active=true").json()) == count


@pytest.mark.parametrize(
    "body", ["", "[]", "{", '{"venName": ""}', r'{"venName": "\u0000"}', r'{"venName": "\ud800"}', '{"venName": NaN}']
)
def test_a_bad_body_gets_a_problem_and_stores_nothing(building, body):
    client = building.client()
    reply = client.post(f"{ROOT}/vens", body, "application/json")
    assert (reply.status_code, reply.json()["status"], client.get(f"{ROOT}/vens").json()) == (400, 400, [])


def test_voluntary_time_is_an_interval_that_commands_no_cut(db, live_server, settings, shared):
    building, settings.PUBLIC_URL = Building(hour_limit=3), live_server.url
    (event,) = building.client().get(f"{ROOT}/events").json()
    spec = yaml.safe_load((shared / "specs/openadr3/openadr3.yaml").read_text())
    jsonschema.Draft4Validator(spec | {"$ref": "#/components/schemas/event"}).validate(event)
    assert [
        (*each["intervalPeriod"].values(), [p["values"] for p in each["payloads"]]) for each in event["intervals"]
    ] == [
        ("2026-07-14T19:00:00.000Z", "PT180M", [[1], [0.235], [-100]]),
        ("2026-07-14T22:00:00.000Z", "PT60M", [[0], [0.235], [0], [True]]),
    ]
    login = {"client_id": building.credential.client_id, "client_secret": building.secret}
    with VenClient(url=f"{live_server.url}{ROOT}/", **login) as ven:
        (read,) = ven.poll_events("Load Reduction Oklahoma 2026")
    assert len(read.intervals) == 2


def test_the_targets_filter_matches_only_the_clients_own_account_numbers(building):
    client, own, sister = building.client(), building.site.account_number, building.sister.account_number
    client.post(f"{ROOT}/vens", {"venName": "warehouse"}, "application/json")
    for collection in ("events", "programs"):
        found = [client.get(f"{ROOT}/{collection}", {"targets": each}).json() for each in ([own, "x"], [sister], ["x"])]
        assert list(map(len, found)) == [1, 0, 0]
    assert client.get(f"{ROOT}/vens?targets=x").json() == []
    assert client.get(f"{ROOT}/events?targets={'x' * 129}").status_code == 400


def test_every_error_is_a_problem_object(building):
    client = Client(enforce_csrf_checks=True, **building.client().defaults)
    for method, path, status in [
        ("GET", "/openadr3/9.9/events", 404),
        ("GET", f"{ROOT}/", 404),
        ("POST", f"{ROOT}/vens/1/resources", 404),
        ("GET", f"{ROOT}/events/1.5", 404),
        ("GET", f"{ROOT}/notifiers/mqtt", 404),
        ("GET", f"{ROOT}/notifiers/mqtt/topics/events", 404),
        ("POST", f"{ROOT}/notifiers", 405),
        ("POST", f"{ROOT}/subscriptions", 403),
        ("GET", f"{ROOT}/auth/token", 405),
        ("POST", f"{ROOT}/auth/server", 405),
    ]:
        reply = client.generic(method, path)
        assert (reply.status_code, reply.json()["status"], "Allow" in reply) == (status, status, status == 405), path


def test_a_client_is_told_that_it_must_poll(building):
    client = building.client()
    assert client.get(f"{ROOT}/notifiers").json() == {"WEBHOOK": False}
    assert client.get(f"{ROOT}/subscriptions").json() == []


def test_paths_can_be_joined_to_the_base_url_in_any_usual_way(building, client):
    client.force_login(building.manager)
    page = client.post(reverse("openadr:create"), {"name": "Chillers", "sites": building.site.pk}).text
    base, ven = re.search(r">(http\S+?)<", page)[1], building.client()
    for url in (urljoin(base, "events"), f"{base}events", f"{base}/events", f"{base}events/"):
        assert [event["id"] for event in ven.get(url).json()] == [building.event_id]
    assert "tokenURL" in ven.get(f"{base}/auth/server").json()
