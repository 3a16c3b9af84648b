"""Access as a value, so that what a person had can be compared with what they have."""

from typing import NamedTuple


class Share(NamedTuple):
    """Someone's part in one company."""

    manager: bool
    sites: frozenset[int] | None  # None is the whole company.


Shares = dict[int, Share]  # By company.


def common(one: Shares, other: Shares) -> Shares:
    found = {}
    for company in one.keys() & other.keys():
        limits = [each[company].sites for each in (one, other)]
        named = [sites for sites in limits if sites is not None]
        sites = frozenset.intersection(*named) if named else None
        if sites != frozenset():
            found[company] = Share(one[company].manager and other[company].manager, sites)
    return found


def covers(wide: Share | None, narrow: Share) -> bool:
    if wide is None or (narrow.manager and not wide.manager):
        return False
    return wide.sites is None or (narrow.sites is not None and narrow.sites <= wide.sites)


def merged(shares: Shares, heirs: dict[int, int]) -> Shares:
    """`heirs` gives, for a company that is gone, the one that took it in. No role comes to hold for more."""
    found: Shares = {}
    for company, share in shares.items():
        heir = heirs.get(company, company)
        other = found.get(heir, share)
        sites = None if share.sites is None or other.sites is None else share.sites | other.sites
        found[heir] = Share(share.manager and other.manager, sites)
    return found
