"""Rows made directly, for tests that are about something else."""

from array import array
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal
from threading import Barrier

import factory
from django.db import connection
from factory.django import DjangoModelFactory

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core.access import STAFF_ROLES
from enrollment.customers.actions.accounts import create_user
from enrollment.customers.models import Company, Contact, Membership, Site, User
from enrollment.tariff.calendar import CENTRAL, contract_start, days_between
from enrollment.tariff.editions import EDITIONS, FILED_PRICES
from settlement.rules.load import quarters_in

PASSWORD = "correct horse battery"


def at(text):
    """A Central wall-clock time, such as "2026-07-14 14:00", as an instant in UTC."""
    return datetime.fromisoformat(text).replace(tzinfo=CENTRAL).astimezone(UTC)


def flat_load(first, end, kw):
    days = days_between(date.fromisoformat(first), date.fromisoformat(end))
    return {day: array("q", [int(Decimal(kw) * 250_000)] * quarters_in(day)) for day in days}


def race(*jobs):
    """Start the jobs together, each on its own connection. Gives each one's result or exception."""
    barrier = Barrier(len(jobs))

    def run(job):
        barrier.wait()
        try:
            return job()
        except Exception as error:
            return error
        finally:
            connection.close()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(run, jobs))


def make_staff(*roles):
    """Staff in the given roles, or in all of them. `make_staff(None)` is read-only."""
    email = f"staff{User.objects.count()}@example.com"
    return create_user(email, name="Test Staff", password=PASSWORD, roles=filter(None, roles or STAFF_ROLES))


def make_customer(company, role=Membership.Role.MANAGER):
    user = create_user(f"user{User.objects.count()}@example.com", name="Test Customer", password=PASSWORD)
    Membership.objects.create(user=user, company=company, role=role)
    return user


def make_contact(site, channel="email", address="control@example.com", **fields):
    contact = Contact.objects.create(
        company=site.company, **{"name": "Control room", "channel": channel, "address": address} | fields
    )
    contact.sites.add(site)
    return contact


class CompanyFactory(DjangoModelFactory):
    class Meta:
        model = Company

    name = factory.Sequence("Company {}".format)


class SiteFactory(DjangoModelFactory):
    class Meta:
        model = Site

    company = factory.SubFactory(CompanyFactory)
    name = factory.Sequence("Site {}".format)
    account_number = factory.Sequence("A{:06}".format)
    meter_number = factory.Sequence("M{:06}".format)
    schedule = "PL-TOU"
    service_level = 5


class ProgramYearFactory(DjangoModelFactory):
    """A year at the filed prices of its edition's state."""

    class Meta:
        model = ProgramYear
        django_get_or_create = ["state", "year"]

    year = 2026
    edition_code = "OK-2022"
    state = factory.LazyAttribute(lambda row: EDITIONS[row.edition_code].state)
    subscription_per_kw = factory.LazyAttribute(lambda row: FILED_PRICES[row.state][1].subscription_per_kw)
    minimum_per_kwh = factory.LazyAttribute(lambda row: FILED_PRICES[row.state][1].minimum_per_kwh)
    loss_factors = factory.LazyAttribute(
        lambda row: {
            str(level): [str(prices.demand_laf), str(prices.energy_laf)]
            for level, prices in FILED_PRICES[row.state].items()
        }
    )


def _price(name):
    return factory.LazyAttribute(lambda row: getattr(row.program_year.prices(row.site.service_level), name))


class AgreementFactory(DjangoModelFactory):
    """An accepted agreement: 100 kW of 800, on 4 hours' notice, for 40 hours."""

    class Meta:
        model = Agreement

    program_year = factory.SubFactory(ProgramYearFactory)
    site = factory.SubFactory(SiteFactory, state=factory.SelfAttribute("..program_year.state"))
    status = Agreement.Status.ACCEPTED
    scl_kw = Decimal(100)
    peak_kw = Decimal(800)
    notice_minutes = 240
    hour_limit = 40
    effective = factory.LazyAttribute(lambda row: contract_start(row.program_year.year))
    subscription_per_kw = _price("subscription_per_kw")
    minimum_per_kwh = _price("minimum_per_kwh")
    demand_laf = _price("demand_laf")
    energy_laf = _price("energy_laf")
