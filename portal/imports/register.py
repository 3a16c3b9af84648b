"""How a row of a list names its sites or its company."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from enrollment.core.imports.cells import identifier
from enrollment.customers import account_file
from enrollment.customers.actions.locks import lock_register
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused


def account_numbers(cell: str) -> list[str]:
    return [account_file.ACCOUNT.read(each) for each in re.split(r"\s*[;,|\n]\s*", identifier(cell)) if each]


ACCOUNT = replace(account_file.ACCOUNT, help="Of a site that is in the portal.")
ACCOUNTS = replace(ACCOUNT, read=account_numbers, required=False)
COMPANY = replace(account_file.COMPANY, required=False)


class Register:
    """The portal's sites, read once and held still."""

    def __init__(self) -> None:
        lock_register()
        sites = list(Site.objects.select_related("company").filter(archived_at=None))
        current = set(Site.objects.current().values_list("pk", flat=True))
        self._accounts, self._companies = account_file.by_account(sites), defaultdict(list)
        for site in sites:
            if site.pk in current:
                self._companies[site.company.name.casefold()].append(site)

    def site(self, number: str) -> Site:
        """It may have lost its leading zeros, in the file or in the portal."""
        like = self._accounts.like(number)
        if site := self._accounts.get(like[0] if len(like) == 1 else number):
            return site
        hint = f"It could be {' or '.join(like)}." if like else "Import the accounts first."
        raise Refused(f"No site has the account {number}. {hint}", field=ACCOUNT.name)

    def sites(self, values: Mapping[str, Any]) -> Sequence[Site]:
        """The row's accounts, which are of one company, or else all the sites of its company."""
        name = values.get(COMPANY.name, "")
        if numbers := values.get(ACCOUNTS.name):
            sites = list(dict.fromkeys(map(self.site, numbers)))
            for site in sites:
                if site.company.name.casefold() != (name or sites[0].company.name).casefold():
                    raise Refused(f"Account {site.account_number} belongs to {site.company}.", field=ACCOUNT.name)
            return sites
        if not name:
            raise Refused("Give an account number or a company.", field=ACCOUNT.name)
        if name.casefold() not in self._companies:
            raise Refused(f"No company with a site is called {name}. Import the accounts first.", field=COMPANY.name)
        return self._companies[name.casefold()]
