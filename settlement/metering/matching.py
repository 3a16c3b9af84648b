"""Which site each of a file's meters belongs to."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from django.db.models import Q

from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.metering.readers import MeterFile, Question, Series
from settlement.metering.reports import storable

SITE = "site"  # The one question that is not an option of the readers.
FEW = 2000
NO_SITE = "No site has this meter or account number."


@dataclass
class Match:
    matched: list[tuple[Series, Site]] = field(default_factory=list)
    left_out: list[tuple[Series, str]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def _loose(number: str) -> str:
    """Spreadsheets drop leading zeros, and people add dashes and spaces."""
    return re.sub(r"[\W_]", "", number).casefold().lstrip("0")


class Directory:
    """Sites by meter number and by account number. A number as written goes before a loose likeness."""

    def __init__(self, sites: list[tuple[int, str, str]]) -> None:
        self.exact: dict[str, set[int]] = defaultdict(set)
        self.loose: dict[str, set[int]] = defaultdict(set)
        self.metered = {pk for pk, meter, _ in sites if meter}
        for pk, *numbers in sites:
            for number in numbers:
                if loose := _loose(number):
                    self.exact[number].add(pk)
                    self.loose[loose].add(pk)

    def numbered(self, number: str) -> set[int]:
        return self.exact.get(number) or self.loose.get(_loose(number), set())

    def find(self, series: Series) -> int | str:
        """The site's key, or why there is none."""
        by_meter, by_account = self.numbered(series.meter), self.numbered(series.account)
        found = by_meter & by_account if by_meter and by_account else by_meter or by_account
        if len(found) > 1:
            return f"{len(found)} sites have this number."
        if not found:
            return "Its meter and its account belong to different sites." if by_meter else NO_SITE
        if series.meter and not by_meter and found <= self.metered:
            # An account's second meter must not overwrite its first.
            return "The site with this account has another meter number."
        return min(found)


def _directory(*numbers: str) -> Directory:
    """Enough sites to look these numbers up. A feed of one file a meter must not read every site for each."""
    wanted = {storable(number) for number in numbers if number}
    sites = Site.objects.order_by().values_list("pk", "meter_number", "account_number")
    if len(wanted) <= FEW:
        near = Directory(list(sites.filter(Q(meter_number__in=wanted) | Q(account_number__in=wanted))))
        if wanted <= near.exact.keys():
            return near
    return Directory(list(sites))


def site_numbered(number: str) -> Site:
    if len(pks := _directory(number).numbered(number)) != 1:
        raise Refused(f"{f'{len(pks)} sites have' if pks else 'No site has'} the account or meter number {number}.")
    return Site.objects.get(pk__in=pks)


def by_number(file: MeterFile) -> Match:
    directory = _directory(*(number for series in file.series for number in (series.meter, series.account)))
    found = [(series, directory.find(series)) for series in file.series]
    claims = Counter(answer for _, answer in found if isinstance(answer, int))
    sites = Site.objects.in_bulk(list(claims))
    match = Match()
    for series, answer in found:
        if isinstance(answer, str):
            match.left_out.append((series, answer))
        elif claims[(site := sites[answer]).pk] > 1:
            match.left_out.append((series, f"Another meter in the file also matches {site}."))
        else:
            match.matched.append((series, site))
    if not match.matched:
        names = ", ".join(series.meter for series in file.series[:5]) + (", …" if len(file.series) > 5 else "")
        why = f"No single site matches the file's meter numbers ({names})." if names else "The file names no meter."
        raise Question(f"{why} Which site are these readings for?", SITE, layout=file.layout)
    return match


def to_site(file: MeterFile, site: Site, *, for_staff: bool) -> Match:
    own = Directory([(site.pk, site.meter_number, site.account_number)])
    fitting = (
        file.series if len(file.series) == 1 else [series for series in file.series if own.find(series) == site.pk]
    )
    if len(fitting) != 1:
        choices = [(series.meter, f"{series.meter} ({series.total_kwh:,f} kWh)") for series in file.series]
        raise Question(f"The file holds {len(choices):,} meters. Which is {site}'s?", "meter", choices, file.layout)
    (series,) = fitting
    match = Match([(series, site)], [(other, f"It is not {site}'s.") for other in file.series if other is not series])
    if series.meter and own.find(series) != site.pk:
        owner = (
            Site.objects.filter(pk__in=_directory(series.meter).numbered(series.meter)).first() if for_staff else None
        )
        whose = f"belongs to {owner}, not to {site}" if owner else f"is not {site}'s meter or account number"
        match.cautions.append(f"The file's meter, {series.meter}, {whose}. Check that this is the right file.")
    return match
