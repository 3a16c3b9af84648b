from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.models import Membership, Site, active_staff


def _addresses(members: QuerySet[Membership]) -> Iterable[str]:
    return members.values_list("user__email", flat=True)


def tell_company(
    company_id: int, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None
) -> None:
    """The managers of the whole company."""
    managers = Membership.objects.active_managers().whole().filter(company=company_id)
    write_letter(_addresses(managers), subject, body, now=now, path=path, key=key)


def tell_sites(
    site_ids: Iterable[Any], subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None
) -> None:
    """The managers of any of these sites. Each gets the same words, so they must name none of several."""
    managers = Membership.objects.active_managers().reaching(site_ids)
    write_letter(_addresses(managers), subject, body, now=now, path=path, key=key)


def tell_site(site: Site, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None) -> None:
    tell_sites([site.pk], subject, body, now=now, path=path, key=key)


def audiences(company_id: int, site_ids: Collection[int]) -> dict[frozenset[int], list[str]]:
    """For a letter that names several sites: the addresses of their managers, by which of them each may hear of."""
    managers = Membership.objects.active_managers().filter(company=company_id)
    theirs = defaultdict[str, set[int]](set)
    for address, limited, site_id in managers.values_list("user__email", "limited", "sites"):
        theirs[address].update({site_id}.intersection(site_ids) if limited else site_ids)
    found = defaultdict(list)
    for address, sites in theirs.items():
        if sites:
            found[frozenset(sites)].append(address)
    return found


def tell_staff(role: Who, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None) -> None:
    """Staff in this role, or all staff if nobody holds it."""
    addresses = [user.email for user in active_staff(role) or active_staff()]
    write_letter(addresses, subject, body, now=now, path=path, key=key)
