"""Locks are taken in this order: the register, sites, their company."""

from django.db.models import QuerySet

from enrollment.customers.models import Company, Site, User


def lock_sites(sites: QuerySet[Site]) -> list[Site]:
    return list(sites.select_for_update(no_key=True, of=["self"]).order_by("pk"))


def lock_company(company_id: int) -> Company:
    """Changes to one company's team, or to its contacts, take turns."""
    return Company.objects.select_for_update(no_key=True).get(pk=company_id)


def lock_register() -> None:
    """Changes to staff accounts, and to the names and numbers that must not repeat, take turns.

    Staff rows are never deleted, so the oldest can stand for the whole register.
    """
    User.objects.select_for_update(no_key=True).filter(is_staff=True).order_by("pk").first()
