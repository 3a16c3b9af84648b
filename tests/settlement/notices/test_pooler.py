"""The portal behind PgBouncer in transaction mode."""

import pytest
from django.core.management import CommandError, call_command

from enrollment.core.locks import seat
from enrollment.core.pooling import second_connection, sessions_are_shared
from enrollment.customers.models import Contact
from settlement.notices.lanes import run_lanes
from tests.factories import race
from tests.providers.servers import connected_as, pgbouncer, plain_role

pytestmark = pytest.mark.postgres


@pytest.fixture
def pooled(transactional_db):
    assert not sessions_are_shared()
    with plain_role() as role, pgbouncer(role) as pooler, connected_as(pooler):
        assert sessions_are_shared()
        with second_connection() as one, second_connection() as other, one.transaction(), other.transaction():
            pass  # So that the pool has several sessions to take in turn.
        assert sessions_are_shared()
        yield


def test_notices_leave_under_a_limit_on_connections_and_no_session_keeps_anything(pooled, day, settings, monkeypatch):
    monkeypatch.setattr("settlement.notices.outbox.wake", lambda task: None)
    settings.EMAIL_CONNECTIONS = 1
    day.sites(3, "email")
    day.call()
    assert race(*[lambda: run_lanes(lambda: None)] * 2) == [None, None]
    assert len(day.mails) == 3
    for _ in range(5):
        with seat("email", 1) as first, seat("email", 1) as second:
            assert (first, second) == (True, False)
    assert len(list(Contact.objects.iterator(1))) == Contact.objects.count() > 1


def test_a_backup_refuses_to_spoil_a_shared_session(pooled, tmp_path):
    with pytest.raises(CommandError, match="name PostgreSQL itself"):
        call_command("backup", tmp_path / "backup.zip")
