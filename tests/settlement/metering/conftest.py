import pytest

from tests.factories import SiteFactory, make_staff


@pytest.fixture
def site(db):
    return SiteFactory(name="Library", meter_number="M-100", account_number="00123-4")


@pytest.fixture
def staff(db):
    return make_staff()
