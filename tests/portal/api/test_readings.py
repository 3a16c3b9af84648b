from tests.factories import SiteFactory, make_customer, make_staff

DAY = "2026-07-14T00:{:02}:00-05:00"


def batch(site, *readings, **more):
    given = [{"start": DAY.format(15 * place)} | each for place, each in enumerate(readings)]
    return {"site": site.pk, "readings": given} | more


def first_four(client, site):
    [day] = client.get(f"readings/?site={site.pk}").json()["results"]
    return list(zip(day["kwh"][:4], day["quality"][:4], strict=True))


def test_quality_goes_in_and_comes_out(api):
    site, client = SiteFactory(), api(make_staff())
    given = {"kwh": "5"}, {"kwh": "6", "quality": "estimated"}, {"kwh": "0", "quality": "missing"}, {"kwh": None}
    assert client.post("readings/", batch(site, *given)).status_code == 201
    assert first_four(client, site) == [("5", "actual"), ("6", "estimated"), (None, "missing"), (None, "missing")]
    later = client.post("readings/", batch(site, {"kwh": "9", "quality": "estimated"}, {"kwh": "7"})).json()
    assert (later["held_back"], first_four(client, site)[:2]) == (1, [("5", "actual"), ("7", "actual")])


def test_a_second_meter_is_added_named_summed_and_exchanged(api):
    site, client = SiteFactory(meter_number="M-1"), api(make_staff())
    meters, ones, tens = f"sites/{site.pk}/meters/", [{"kwh": "1"}] * 4, [{"kwh": "10"}] * 4
    assert client.get(meters).json() == [{"number": "M-1", "starts": None, "ends": None}]
    assert client.post(meters, {"number": "M-2", "starts": DAY.format(15)}).status_code == 201
    for unclear in ({}, {"meter": "M-9"}):
        refused = client.post("readings/", batch(site, *ones, **unclear))
        assert (refused.status_code, refused.json()["details"][0]["field"]) == (409, "meter")
    client.post("readings/", batch(site, *ones, meter="M-1"))
    client.post("readings/", batch(site, *tens, meter="M-2"))
    client.post(f"{meters}exchange/", {"meter": "M-2", "number": "M-3", "starts": DAY.format(45)})
    reader = api(make_customer(site.company))
    assert [kwh for kwh, _ in first_four(reader, site)] == ["1", "11", "11", None]
    assert [each["number"] for each in reader.get(meters).json()] == ["M-1", "M-2", "M-3"]
    client.post(f"{meters}remove/", {"meter": "M-3"})
    client.post(f"{meters}change/", {"meter": "M-2", "number": "M-2", "starts": None, "ends": None})
    assert [kwh for kwh, _ in first_four(reader, site)] == ["11"] * 4
