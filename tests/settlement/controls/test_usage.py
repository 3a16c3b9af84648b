from datetime import timedelta

import pytest

from enrollment.core import clock
from settlement.live.queries import live_loads
from tests.factories import SiteFactory
from tests.settlement.controls.support import Ven, credentials

MINUTE = timedelta(minutes=1)
POWER = {"name": "powerReal", "description": "RealPower", "unit": "W", "ns": "power"}
POWER["power_attributes"] = {"hertz": 60, "voltage": 480, "ac": True}
ENERGY = {"name": "energyReal", "description": "RealEnergy", "unit": "Wh", "ns": "power"}


def offer(ven, *points):
    """Each point is its id, resource, measurement, scale and report type. Gives the ids that were asked for."""
    descriptions = [
        {
            "r_id": r_id,
            "report_data_source": {"resource_id": resource},
            "report_subject": {"end_device_asset": {}},
            "measurement": item | {"scale": scale},
            "report_type": kind,
            "reading_type": "Direct Read",
            "sampling_rate": {"min_period": MINUTE * 5, "max_period": MINUTE * 15, "on_change": False},
        }
        for r_id, resource, item, scale, kind in points
    ]
    report = {"report_name": "METADATA_TELEMETRY_USAGE", "report_descriptions": descriptions}
    report |= {"report_specifier_id": "use", "created_date_time": clock.now()}
    asked = ven.send("EiReport", "oadrRegisterReport", reports=[report]).get("report_requests", [])
    assert {each["report_specifier"]["granularity"] for each in asked} <= {MINUTE * 5}
    return [each["report_specifier"]["specifier_payloads"][0]["r_id"] for each in asked]


def report(ven, *values, r_id="a", duration=None, **payload):
    """Each value is how many minutes ago, and the figure."""
    intervals = [
        {
            "dtstart": clock.now() - MINUTE * ago,
            "duration": duration,
            "report_payload": {"r_id": r_id, "value": value} | payload,
        }
        for ago, value in values
    ]
    sent = {"report_request_id": "q", "report_specifier_id": "use", "created_date_time": clock.now()}
    ven.send(
        "EiReport", "oadrUpdateReport", reports=[sent | {"intervals": intervals, "report_name": "TELEMETRY_USAGE"}]
    )
    return ven.code


def load(site):
    found = live_loads([site.pk], clock.now()).get(site.pk)
    return found and found.kw


@pytest.mark.parametrize(
    ("point", "values", "more", "kw"),
    [
        ((POWER, "k", "reading"), [(5, 380), (0, 300)], {}, 300),
        ((POWER, "M", "demand"), [(0, 0.3), (2000, 9), (-60, 9), (1, "NaN"), (1, "1e999999999")], {}, 300),
        ((ENERGY, "k", "usage"), [(15, 75)], {"duration": MINUTE * 15}, 300),
        ((ENERGY, "none", "usage"), [(0, 25_000)], {}, 300),
        ((ENERGY, "k", "reading"), [(10, 90_000), (0, 90_050)], {}, 300),
        ((ENERGY, "k", "reading"), [(10, 90_000), (0, 3)], {}, None),
        ((POWER, "k", "reading"), [(0, 0)], {"data_quality": "Quality Bad - Comm Failure"}, None),
    ],
)
def test_power_energy_and_registers_become_kw_and_a_bad_value_is_not_zero(day, point, values, more, kw):
    ven = Ven(credentials(site := day.site()))
    assert offer(ven, ("a", "meter", *point)) == ["a"]
    for value in values:
        assert report(ven, value, **more) == 200
    assert load(site) == kw


def test_only_a_point_that_stands_for_a_whole_site_is_asked_for(day):
    site = day.site()
    sister, stranger = SiteFactory(company=site.company), SiteFactory()
    ven, kilowatts = Ven(credentials(site)), (POWER, "k", "reading")
    assert offer(ven, ("e", "meter", ENERGY, "k", "usage"), ("p", "meter", *kilowatts)) == ["p"]
    assert offer(ven, ("a", "chiller", *kilowatts), ("b", "lights", *kilowatts)) == []
    assert report(ven, (0, 5)) == 452
    ven = Ven(credentials(site, sister))
    points = [(name, each.account_number, *kilowatts) for name, each in (("a", sister), ("b", stranger))]
    assert offer(ven, *points) == ["a"]
    report(ven, (0, 5))
    assert [load(each) for each in (site, sister, stranger)] == [None, 5, None]


def resource(name, kind, *values):
    intervals = [{"id": n, "payloads": [{"type": kind, "values": [value]}]} for n, value in enumerate(values)]
    period = {"start": "2026-07-14T19:00:00Z", "duration": "PT15M"}
    return {"resourceName": name, "intervalPeriod": period, "intervals": intervals}


@pytest.mark.parametrize(
    ("resources", "kw"),
    [
        ([resource("meter", "USAGE", 100, 75)], 300),
        ([resource("chiller", "DEMAND", 9), resource("AGGREGATED_REPORT", "DEMAND", 400, 300)], 300),
        ([resource("chiller", "DEMAND", 9), resource("lights", "DEMAND", 9)], None),
        ([resource("meter", "DEMAND", "much", True, {"x": 1}, 1e300)], None),
    ],
)
def test_an_openadr_3_report_is_kept_and_its_usage_is_live_load(day, client, resources, kw):
    credential, secret = credentials(site := day.site("email"))
    part = day.call().participations.get()
    day.move("14:31")
    grant = {"grant_type": "client_credentials", "client_id": credential.client_id, "client_secret": secret}
    token = client.post("/openadr3/3.1.0/auth/token", grant).json()["access_token"]
    sent = {"eventID": str(part.pk), "clientName": "bms", "resources": resources}
    reply = client.post(
        "/openadr3/3.1.0/reports", sent, "application/json", headers={"Authorization": f"Bearer {token}"}
    )
    assert (reply.status_code, load(site)) == (201, kw)
