from tests.factories import SiteFactory, make_customer


def test_a_backup_keeps_its_place_through_a_program_that_knows_nothing_of_backups(api):
    north = SiteFactory()
    south, client = SiteFactory(company=north.company), api(make_customer(north.company))
    dana = {"sites": [north.pk, south.pk], "name": "Dana", "channel": "email", "address": "dana@example.com"}
    made = client.post("contacts/", dana).json()
    url = f"contacts/{made['id']}/"
    assert made["backup_for"] == []
    assert client.put(url, dana | {"backup_for": [south.pk]}).json()["backup_for"] == [south.pk]
    assert client.put(url, dana | {"name": "Dana Lee"}).json()["backup_for"] == [south.pk]
    assert client.put(url, dana | {"sites": [north.pk], "backup_for": [south.pk]}).status_code == 409
    assert client.put(url, dana | {"backup_for": []}).json()["backup_for"] == []
