import pytest

from tests.factories import AgreementFactory, make_staff


@pytest.fixture
def staff(db):
    return make_staff()


@pytest.fixture
def agreement(db):
    return AgreementFactory()
