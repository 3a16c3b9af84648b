import pytest

from tests.factories import ProgramYearFactory, at, make_staff


@pytest.fixture
def desk(client, db, time_machine):
    """Staff at a portal that has only its year, on July 10, 2026."""
    time_machine.move_to(at("2026-07-10 09:00"))
    ProgramYearFactory()
    client.force_login(make_staff())
    return client
