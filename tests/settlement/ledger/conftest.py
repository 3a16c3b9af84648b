import pytest

from tests.factories import AgreementFactory, at, make_customer, make_staff
from tests.settlement.events.support import worked_example


@pytest.fixture
def staff(db):
    return make_staff()


@pytest.fixture
def agreement(staff):
    """100 kW of 800, which earns $634.67 in each summer month."""
    return AgreementFactory()


@pytest.fixture
def customer(agreement):
    return make_customer(agreement.site.company)


@pytest.fixture
def part(agreement):
    """The event of July 21, 2026: a credit of $58.02 and a charge of $51.58."""
    return worked_example(agreement)


@pytest.fixture
def today(time_machine):
    time_machine.move_to(at("2026-09-10 09:00"))
