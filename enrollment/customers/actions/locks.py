"""Sites are locked first, in order, and then their company."""

from django.db.models import QuerySet

from enrollment.customers.models import Company, Site


def lock_sites(sites: QuerySet[Site]) -> list[Site]:
    return list(sites.select_for_update(no_key=True, of=["self"]).order_by("pk"))


def lock_company(company_id: int) -> Company:
    """Changes to one company's team, or to its contacts, take turns."""
    return Company.objects.select_for_update(no_key=True).get(pk=company_id)
