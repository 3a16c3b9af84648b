"""Locks are taken in this order: the readings, the register, sites, then their company or anything else of theirs."""

from typing import Any

from enrollment.core.locks import take_in_turn
from enrollment.customers.models import Company, Site, User


def lock_readings() -> None:
    """Whatever writes readings takes turns by this, and locks the sites only once it comes to their results.

    So a long import does not keep an event from being called.
    """
    take_in_turn("readings")


def lock_sites(**filters: Any) -> list[int]:
    """Whatever changes a site's terms, contacts, events or results holds this lock."""
    sites = Site.objects.filter(**filters).order_by("pk").select_for_update(no_key=True)
    return list(sites.values_list("pk", flat=True))


def lock_site(site_id: int) -> Site:
    """The site as it stands once nobody else can change it."""
    return Site.objects.select_for_update(no_key=True).get(pk=site_id)


def lock_company(company_id: int) -> Company:
    """Changes to one company's team, or to its contacts, take turns."""
    return Company.objects.select_for_update(no_key=True).get(pk=company_id)


def lock_user(user_id: int) -> User:
    """Making a person's keys takes turns with changing their access. It comes after their company's lock."""
    return User.objects.select_for_update(no_key=True).get(pk=user_id)


def lock_register() -> None:
    """Changes to staff accounts, and to the names and numbers that must not repeat, take turns.

    It locks no row: a long correction holds it, and a dispatcher must be able to sign in meanwhile.
    """
    take_in_turn("register")
