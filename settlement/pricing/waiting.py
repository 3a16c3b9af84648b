"""What bills and sites wait for staff to give or to decide."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import NamedTuple

from django.db.models import Q
from django.urls import reverse

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import residential_schedules
from enrollment.core import formats
from enrollment.customers.dated import standing
from enrollment.customers.models import RateChange, Site
from enrollment.tariff.calendar import next_month
from enrollment.tariff.eligibility import schedule_obstacles
from settlement.pricing import queries
from settlement.pricing.actions.subscriptions import availability
from settlement.pricing.models import Subscription
from settlement.rules.rates.engine import lacking_riders
from settlement.rules.rates.rate import rate_on
from settlement.rules.rates.riders import Account


@dataclass
class Lack:
    """A rate or a rider's factor that Standard Bills need."""

    months: set[date] = field(default_factory=set)
    sites: set[int] = field(default_factory=set)

    @property
    def first(self) -> date:
        return min(self.months)

    @property
    def last(self) -> date:
        return max(self.months)

    @property
    def ends(self) -> date:
        return next_month(self.last)


class Lacks(NamedTuple):
    rates: dict[str, Lack]
    factors: dict[str, Lack]


def lacks(today: date) -> Lacks:
    """By code, for every month that has begun, and for the first of a service that has yet to start."""
    found = Lacks(defaultdict(Lack), defaultdict(Lack))
    subscriptions = list(queries.with_changes(queries.accepted_subscriptions()))
    rates, riders = (queries.all_rates(), queries.all_riders()) if subscriptions else ([], ())

    @cache
    def lacking_codes(schedule: str, account: Account, month: date) -> tuple[str, ...] | None:
        rate = rate_on(rates, schedule, account.service_level, month)
        return lacking_riders(rate, riders, account, month) if rate else None

    for each in subscriptions:
        for month in each.months(max(today, each.starts)):
            billing = each.billing_on(month)
            if (codes := lacking_codes(billing.schedule, billing.account, month)) is None:
                lacking = [found.rates[billing.schedule]]
            elif month <= today and each.waits_for_factors(month):
                lacking = [found.factors[code] for code in codes]
            else:
                continue
            for lack in lacking:
                lack.months.add(month)
                lack.sites.add(each.site_id)
    return Lacks(dict(found.rates), dict(found.factors))


class Barred(NamedTuple):
    """A change of schedule, and each agreement or subscription that does not admit the new one, with why."""

    change: RateChange
    agreements: list[tuple[Agreement, str]]
    subscriptions: list[tuple[Subscription, str]]

    @property
    def sentence(self) -> str:
        change = self.change
        since = f" from {formats.day(change.starts)}" if change.has_first_day else ""
        what = "its agreement" if self.agreements else self.subscriptions[0][0].tariff.name
        return f"{change.site} is on {change.value}{since}, a schedule that {what} does not admit."

    @property
    def url(self) -> str:
        return reverse("pricing:barred", args=[self.change.pk])


def _barred(site: Site, change: RateChange, until: date, today: date) -> Barred:
    """What still runs while the site is on that schedule, and has not been ended by staff."""
    first, found = max(change.starts, today), Barred(change, [], [])
    live = site.agreements.filter(status=Agreement.Status.ACCEPTED).select_related("program_year")
    for agreement in live:
        if not agreement.ends and first <= agreement.last_day and agreement.effective < until:
            residential = change.value in residential_schedules()
            obstacles = schedule_obstacles(agreement.edition, change.value, residential=residential)
            found.agreements.extend((agreement, each.why) for each in obstacles)
    runs_on = Q(ends=None) | Q(ends__gt=max(first, next_month(today)), ended_because="")
    for each in queries.accepted_subscriptions().filter(runs_on, site=site, starts__lt=until):
        if why := " ".join(availability(site, each.tariff, each.by_election, change.value)):
            found.subscriptions.append((each, why))
    return found


def barred_changes(today: date, site: Site | None = None) -> Iterator[Barred]:
    """Changes of schedule that staff have yet to decide on."""
    changes = RateChange.objects.filter(field="schedule").select_related("site", "ruling")
    by_site = defaultdict(list)
    for change in changes.filter(site=site) if site else changes:
        by_site[change.site].append(change)
    for each, told in by_site.items():
        spells = standing(told)
        for change, until in zip(spells, [*(later.starts for later in spells[1:]), date.max], strict=False):
            if until > today and not hasattr(change, "ruling"):
                found = _barred(each, change, until, today)
                if found.agreements or found.subscriptions:
                    yield found
