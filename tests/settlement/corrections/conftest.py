import pytest

from tests.factories import at
from tests.settlement.ledger.conftest import agreement, customer, part, staff, today  # noqa: F401


@pytest.fixture
def desk(client, staff, time_machine):  # noqa: F811
    """Staff at their desk: `desk("2026-08-10 09:00")` is their browser at that time."""

    def sit(when, user=staff):
        time_machine.move_to(at(when), tick=False)
        client.force_login(user)
        return client

    return sit
