"""Which site each of a file's meters belongs to, and which of that site's meters it is."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date

from django.db.models import Q

from enrollment.customers.models import AccountChange, Site
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import QUARTER, local_date
from enrollment.tariff.refusal import Refused
from settlement.metering.models import Delivery, Meter, Upload
from settlement.metering.readers import MeterFile, Question, Series
from settlement.metering.reports import storable
from settlement.metering.service import Service, Source, loose, service_of, services

# The questions that are not options of the readers.
SITE, SITE_METER = "site", "site_meter"
NO_NUMBER = "-"  # The answer that means a site's meter that has no number.
FEW = 2000
NO_SITE = "No site has this meter or account number."


class WhichMeter(Question):
    """`unknown` is the file's own number for the meter, if the site has none such."""

    def __init__(self, message: str, choices: list[tuple[str, str]], layout: str, unknown: str) -> None:
        super().__init__(message, SITE_METER, choices, layout)
        self.unknown = unknown


@dataclass
class Match:
    matched: list[tuple[Series, Site]] = field(default_factory=list)
    left_out: list[tuple[Series, str]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)  # One for each that is matched.
    homes: dict[str, int] = field(default_factory=dict)  # For an unknown meter, the site that may have it.

    def take(self, series: Series, site: Site, source: Source) -> None:
        self.matched.append((series, site))
        self.sources.append(source)


class Directory:
    """Sites by meter number and by account number. A number as written goes before a loose likeness."""

    def __init__(self, sites: list[tuple[int, str, str]]) -> None:
        self.exact: dict[str, set[int]] = defaultdict(set)
        self.loose: dict[str, set[int]] = defaultdict(set)
        self.metered = {pk for pk, meter, _ in sites if meter}
        for pk, *numbers in sites:
            for number in numbers:
                if like := loose(number):
                    self.exact[number].add(pk)
                    self.loose[like].add(pk)

    def numbered(self, number: str) -> set[int]:
        return self.exact.get(number) or self.loose.get(loose(number), set())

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
    meters = Meter.objects.order_by().values_list("site", "number", "site__account_number")
    renumbered = AccountChange.objects.order_by().values_list("site", "was", "value")
    others = [(pk, "", number) for pk, *numbers in renumbered for number in numbers if number]
    if others:  # A site that has a number today goes before one that had it.
        held = set(sites.filter(account_number__in=[row[2] for row in others]).values_list("account_number", flat=True))
        others = [row for row in others if row[2] not in held]
    sales = Sales()

    def listed(*rows: tuple[int, str, str]) -> Directory:
        """A place that was sold is listed once, under its latest owner. Its days are shared out as they are stored."""
        return Directory([(sales.holder(pk, date.max), *numbers) for pk, *numbers in (*rows, *others)])  # type: ignore[misc]

    if len(wanted) <= FEW:
        once = [pk for pk, _, number in others if number in wanted]
        near = listed(
            *sites.filter(Q(meter_number__in=wanted) | Q(account_number__in=wanted) | Q(pk__in=once)),
            *meters.filter(Q(number__in=wanted) | Q(site__account_number__in=wanted)),
        )
        if wanted <= near.exact.keys():
            return near
    return listed(*sites, *meters)


def site_numbered(number: str) -> Site:
    if len(pks := _directory(number).numbered(number)) != 1:
        raise Refused(f"{f'{len(pks)} sites have' if pks else 'No site has'} the account or meter number {number}.")
    return Site.objects.get(pk__in=pks)


def _source(series: Series, site: Site, service: Service) -> Source | None:
    """None where the site has several meters at once, and the series does not name one."""
    label = storable(series.meter)
    if meter := service.named(label):
        return Source(meter.point, label)
    points = service.points(series.first_start, series.last_end) or service.points()[:1]
    if len(points) > 1 and not (loose(label) and loose(label) == loose(site.meter_number)):
        return None
    return Source(points[0], label)


def _sites_of(series: Series, directory: Directory) -> list[int] | str:
    """A meter that has moved has readings for each site at which it served."""
    answer = directory.find(series)
    if len(holders := directory.numbered(series.meter)) > 1 and isinstance(answer, str):
        spells = [service.named(series.meter) for service in services(holders).values()]
        if None not in spells:
            served = [each.site_id for each in spells if each and each.serves(series.first_start, series.last_end)]
            return sorted(served) or "No site had this meter in service then."
    return answer if isinstance(answer, str) else [answer]


def by_number(file: MeterFile) -> Match:
    directory = _directory(*(number for series in file.series for number in (series.meter, series.account)))
    match, found = Match(), list[tuple[Series, int]]()
    for series in file.series:
        if isinstance(answer := _sites_of(series, directory), str):
            match.left_out.append((series, answer))
            if not directory.numbered(series.meter) and len(homes := directory.numbered(series.account)) == 1:
                match.homes[storable(series.meter)] = min(homes)
        else:
            found += [(series, site_id) for site_id in answer]
    sites = Site.objects.in_bulk({site_id for _, site_id in found})
    _share_out(match, [(series, sites[site_id]) for series, site_id in found], services(sites))
    if not match.matched:
        names = ", ".join(series.meter for series in file.series[:5]) + (", …" if len(file.series) > 5 else "")
        why = f"No single site matches the file's meter numbers ({names})." if names else "The file names no meter."
        raise Question(f"{why} Which site are these readings for?", SITE, layout=file.layout)
    return match


def _share_out(match: Match, found: list[tuple[Series, Site]], serving: dict[int, Service]) -> None:
    """Each of a site's meters takes at most one series."""
    claims = []
    for series, site in found:
        service = serving[site.pk]
        if (source := _source(series, site, service)) is None:
            match.left_out.append((series, f"{site} has several meters, and this does not say which it is."))
        else:
            meters = [named] if (named := service.named(source.label)) else service.at(source.point)
            claims.append((series, site, source, [(site.pk, meter.pk) for meter in meters]))
    rivals = Counter(meter for *_, meters in claims for meter in meters)
    for series, site, source, wanted in claims:
        if any(rivals[meter] > 1 for meter in wanted):
            match.left_out.append((series, f"Another meter in the file also matches {site}."))
        else:
            match.take(series, site, source)


def to_site(file: MeterFile, site: Site, *, for_staff: bool, site_meter: str = "") -> Match:
    """`site_meter` says which of the site's meters a series is, where the file calls it something else."""
    service = service_of(site)
    numbers = [site.meter_number, *(meter.number for meter in service.meters)]
    told = site.account_changes.values_list("was", "value")
    accounts = {site.account_number, *(account for pair in told for account in pair if account)}
    own, match = Directory([(site.pk, number, account) for number in numbers for account in accounts]), Match()
    if len(file.series) > 1:
        _share_out(match, [(each, site) for each in file.series if own.find(each) == site.pk], {site.pk: service})
        if not match.matched:
            choices = [(series.meter, f"{series.meter} ({series.total_kwh:,f} kWh)") for series in file.series]
            raise Question(f"The file holds {len(choices):,} meters. Which is {site}'s?", "meter", choices, file.layout)
        others = [each for each in file.series if own.find(each) != site.pk]
        match.left_out += [(each, f"It is not {site}'s.") for each in others]
        match.homes = {storable(each.meter): site.pk for each in others}
        return match
    (series,) = file.series
    stranger = bool(series.meter) and own.find(series) != site.pk
    if for_staff:
        match.take(series, site, _which_meter(series, site, service, site_meter, stranger, file.layout))
    else:
        match.take(series, site, Source(label=storable(series.meter)))
    if stranger:
        match.homes[storable(series.meter)] = site.pk
        owner = (
            Site.objects.filter(pk__in=_directory(series.meter).numbered(series.meter)).first() if for_staff else None
        )
        whose = f"belongs to {owner}, not to {site}" if owner else f"is not {site}'s meter or account number"
        match.cautions.append(f"The file's meter, {series.meter}, {whose}. Check that this is the right file.")
    return match


def _which_meter(series: Series, site: Site, service: Service, answer: str, stranger: bool, layout: str) -> Source:
    """A meter that the site is not known to have never overwrites another unasked."""
    label, source = storable(series.meter), _source(series, site, service)
    if source and service.named(label):
        return source
    if answer:
        for meter in service.meters:
            if meter is service.named(answer) or (answer == NO_NUMBER and not meter.number):
                return Source(meter.point, label or meter.number)
    elif source and not stranger:
        return source
    elif stranger:
        standing = Delivery.objects.filter(site=site, upload__status=Upload.Status.IMPORTED, upload__company=None)
        if earlier := standing.filter(label=label, point__in=service.points()).order_by("pk").last():
            return Source(earlier.point, label)
        days = {
            "first_day__lte": local_date(series.last_end - QUARTER),
            "last_day__gte": local_date(series.first_start),
        }
        if source and not standing.filter(**days).exists():
            return source
    if answer:
        why = f"{site} has no meter {answer}."
    elif stranger:
        why = f"The file's meter, {series.meter}, is not one that {site} is known to have."
    else:
        why = f"{site} has several meters."
    choices = [(meter.number or NO_NUMBER, str(meter)) for meter in service.meters]
    message = f"{why} Which of the site's meters are these readings from?"
    raise WhichMeter(message, choices, layout, label if stranger else "")
