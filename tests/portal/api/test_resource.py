import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from enrollment.core.access import Who
from enrollment.customers.models import Company, Membership, User
from enrollment.tariff.refusal import Refused
from portal.api.actions import create_key, revoke_key
from portal.api.models import ApiKey
from tests.factories import AgreementFactory, SiteFactory, make_contact, make_customer, make_staff, race

ONCE = {"Idempotency-Key": "request-1"}


def test_a_key_is_stored_only_as_a_digest_and_dies_when_revoked(api):
    client = api(make_staff())
    assert client.secret not in str(ApiKey.objects.values())
    assert client.get("sites/").status_code == 200
    revoke_key(client.key, by=client.key.owner, now=timezone.now())
    assert client.get("sites/").status_code == 401


def test_a_key_needs_the_scope_and_its_owner_still_needs_the_role(api):
    owner = make_staff(Who.PROGRAM)
    with pytest.raises(Refused, match="events:write"):
        create_key("Too much", ["events:write"], by=owner, now=timezone.now())
    assert "accounts:write" in api(owner, "read").post("companies/", {"name": "A"}).json()["message"]
    writer = api(owner, "accounts:write")
    assert (writer.get("companies/").status_code, writer.post("companies/", {"name": "A"}).status_code) == (403, 201)
    User.objects.update(roles=[])
    assert writer.post("companies/", {"name": "B"}).status_code == 403
    User.objects.update(is_active=False)
    assert writer.post("companies/", {"name": "B"}).status_code == 401


def test_a_read_only_user_cannot_write_and_another_companys_site_does_not_exist(api):
    site, strangers = SiteFactory(), SiteFactory()
    contact = {"name": "Control room", "channel": "email", "address": "a@example.com"}
    reader, manager = api(make_customer(site.company, Membership.Role.READER)), api(make_customer(site.company))
    assert reader.post("contacts/", contact | {"sites": [site.pk]}).status_code == 403
    assert "does not exist" in manager.post("contacts/", contact | {"sites": [site.pk, strangers.pk]}).json()["message"]
    assert [row["id"] for row in manager.get("sites/").json()["results"]] == [site.pk]


def test_errors_share_one_shape(api):
    staff = api(make_staff())
    staff.post("companies/", {"name": "Taken"})
    replies = [
        staff.post("companies/", {}),
        staff.post("companies/", "{", content_type="application/json"),
        staff.get("sites/", {"company": "x"}),
        type(staff)().get("sites/"),
        staff.get("sites/999/"),
        staff.get("nothing/"),
        staff.delete("sites/"),
        staff.post("companies/", {"name": "Taken"}),
        staff.post("companies/", {"name": "x" * 3_000_000}),
    ]
    assert [reply.status_code for reply in replies] == [400, 400, 400, 401, 404, 404, 405, 409, 413]
    assert all(reply.json().keys() == {"code", "message", "details"} and reply.json()["message"] for reply in replies)
    assert replies[0].json()["details"] == [{"field": "name", "message": "This field is required."}]


def test_a_retried_post_gets_the_first_answer(api):
    staff = api(make_staff())
    assert staff.post("companies/", {"name": ""}, headers=ONCE).status_code == 400
    first, again = (staff.post("companies/", {"name": "A"}, headers=ONCE) for _ in range(2))
    assert (again.status_code, again.json(), again["Idempotent-Replayed"]) == (201, first.json(), "true")
    assert "different request" in staff.post("companies/", {"name": "B"}, headers=ONCE).json()["message"]
    assert Company.objects.count() == 1


@pytest.mark.postgres
def test_a_retry_that_races_the_first_request_acts_once(api, transactional_db):
    first = api(make_staff())
    second = type(first)()
    second.credentials(HTTP_AUTHORIZATION=f"Bearer {first.secret}")
    replies = race(
        *(lambda each=each: each.post("companies/", {"name": "A"}, headers=ONCE) for each in (first, second))
    )
    assert [(reply.status_code, reply.json()["id"]) for reply in replies] == [(201, Company.objects.get().pk)] * 2


def test_guessing_keys_is_rate_limited(api):
    client = api(make_staff())
    client.credentials(HTTP_AUTHORIZATION="Bearer guess")
    assert [client.get("sites/").status_code for _ in range(31)] == [401] * 30 + [429]


@pytest.mark.parametrize("path", ["sites/", "applications/", "contacts/"])
def test_a_list_is_paged_and_its_queries_do_not_grow(api, path):
    staff, counts = api(make_staff()), []
    staff.get(path)
    for added in (2, 10):
        for agreement in AgreementFactory.create_batch(added):
            make_contact(agreement.site)
        with CaptureQueriesContext(connection) as queries:
            page = staff.get(path, {"page_size": 10}).json()
        counts.append(len(queries))
    assert (page["count"], len(page["results"]), counts[0]) == (12, 10, counts[1])
    assert "page=2" in page["next"]


def test_even_a_fault_of_ours_has_the_error_shape(api, monkeypatch):
    client = api(make_staff())
    client.raise_request_exception = False
    monkeypatch.setattr("portal.api.resource.Resource.get_queryset", lambda self: 1 / 0)
    assert client.get("sites/").json()["code"] == "internal_server_error"
