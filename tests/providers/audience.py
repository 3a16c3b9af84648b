"""Many enrolled sites with contacts, made quickly, and an event for them on the real clock."""

from decimal import Decimal

from enrollment.agreements.models import Agreement
from enrollment.core import clock
from enrollment.customers.models import Contact, Site
from enrollment.tariff.calendar import DAY, HOUR, contract_year_of, local_date, midnight
from settlement.rules.calling import Call
from tests.factories import AgreementFactory, CompanyFactory, ProgramYearFactory, SiteFactory


def coming_call():
    start = midnight(local_date(clock.now()) + DAY) + HOUR * 14
    return Call(start, start + HOUR * 4, Decimal("0.35"))


def enroll_sites(count, channels, call):
    """Gives the program year and the sites. Every contact has an address of its own."""
    year, company = ProgramYearFactory(year=contract_year_of(local_date(call.start))), CompanyFactory()
    sites = Site.objects.bulk_create(SiteFactory.build_batch(count, company=company))
    Agreement.objects.bulk_create(AgreementFactory.build(site=site, program_year=year) for site in sites)
    for position, channel in enumerate(channels):
        addresses = (
            f"site{site.pk}@example.com" if channel == "email" else f"+1555{position}{site.pk:06}" for site in sites
        )
        contacts = Contact.objects.bulk_create(
            Contact(company=company, name="Control room", channel=channel, address=address) for address in addresses
        )
        Contact.sites.through.objects.bulk_create(
            Contact.sites.through(contact=contact, site=site) for contact, site in zip(contacts, sites, strict=True)
        )
    return year, sites
