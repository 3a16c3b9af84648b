from datetime import date
from decimal import Decimal

import pytest

from settlement.rules.dynamic.tariffs import DAP
from tests.factories import AgreementFactory, flat_load, make_customer, make_staff
from tests.settlement.pricing.steps import enter_rate, join, post, store


@pytest.fixture
def staff(db):
    return make_staff()


@pytest.fixture
def agreement(db):
    """100 kW of 800 in 2026, at SL5."""
    return AgreementFactory()


@pytest.fixture
def site(agreement):
    return agreement.site


@pytest.fixture
def manager(site):
    return make_customer(site.company)


@pytest.fixture
def dap(site, staff, manager):
    """On Day-Ahead Pricing from June 2026, with a flat base line of 500 kW."""
    return join(site, DAP, staff, manager)


@pytest.fixture
def june(dap, site, staff):
    """June at 600 kW and 2¢, on a rate of $100 + 5¢ + $2 per kW."""
    enter_rate(staff)
    store(site, flat_load("2026-06-01", "2026-07-01", 600))
    post(date(2026, 6, 1), date(2026, 7, 1), Decimal("0.02"))
    return dap
