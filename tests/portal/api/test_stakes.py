from decimal import Decimal

from settlement.events.actions.calling import call_event
from settlement.metering.actions.importing import import_loads
from settlement.rules.calling import Call
from tests.factories import AgreementFactory, at, flat_load, make_customer, make_staff


def test_an_event_says_what_is_voluntary_and_whether_its_targets_are_provisional(api):
    agreement, acting = AgreementFactory(hour_limit=3), {"by": make_staff(), "now": at("2026-07-14 08:00")}
    site = agreement.site
    import_loads({site: flat_load("2026-06-25", "2026-07-13", 500)}, name="Until Sunday", **acting)
    call_event(agreement.program_year, Call(at("2026-07-14 14:00"), at("2026-07-14 18:00"), Decimal("0.2")), **acting)
    client = api(make_customer(site.company))
    (listed,) = client.get("events/").json()["results"]
    assert listed["voluntary_from"] == "2026-07-14T17:00:00-05:00"

    event = client.get(f"events/{listed['id']}/").json()
    owed = {"start": "2026-07-14T14:00:00-05:00", "end": "2026-07-14T17:00:00-05:00"}
    assert event["stakes"]["owed"] == [owed | {"limit_kw": "400", "cost_per_kwh": "0.4298"}]  # 2 × 20¢ × 1.0745
    assert (event["workings"]["provisional"], event["stakes"]["provisional"]) == (True, True)

    import_loads({site: flat_load("2026-07-13", "2026-07-14", 1000)}, name="Monday", **acting)
    event = client.get(f"events/{listed['id']}/").json()
    assert (event["workings"]["provisional"], event["stakes"]["provisional"]) == (False, False)
    assert event["stakes"]["owed"][0]["limit_kw"] == "500"
