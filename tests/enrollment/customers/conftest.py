import pytest

from tests.factories import SiteFactory, make_customer, make_staff


@pytest.fixture
def site(db):
    return SiteFactory(name="Plant", account_number="1234567-8", email_on_file="bills@example.com")


@pytest.fixture
def company(site):
    return site.company


@pytest.fixture
def manager(company):
    return make_customer(company)


@pytest.fixture
def staff(db):
    return make_staff()
