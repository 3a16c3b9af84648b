from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

from django.db.models import F, Q

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core.access import Owned
from enrollment.customers.dated import governing
from enrollment.tariff.calendar import DAY, HOUR, contract_start, contract_year_of
from settlement.pricing.models import BaseLine, NoFactor, PriceDay, RateVersion, RiderFactor, RiderTerms, Subscription
from settlement.rules.dynamic.membership import STATE
from settlement.rules.dynamic.prices import hourly_prices, price_day, priced_together
from settlement.rules.rates.filed import FILED_RATES, FILED_RIDERS
from settlement.rules.rates.rate import Rate
from settlement.rules.rates.riders import Rider


def accepted_subscriptions() -> Owned[Subscription]:
    return Subscription.objects.filter(status=Subscription.Status.ACCEPTED).select_related("site")


def with_changes(subscriptions: Owned[Subscription]) -> Owned[Subscription]:
    """So that `billing_on` makes no query."""
    return subscriptions.prefetch_related("site__rate_changes", "billing_changes")


def in_service(first: date, last: date | None = None) -> Owned[Subscription]:
    """Subscriptions that cover this day, or any day up to and including `last`."""
    return accepted_subscriptions().filter(Q(ends=None) | Q(ends__gt=first), starts__lte=last or first)


def live_from(day: date) -> Owned[Subscription]:
    """Subscriptions and requests with any day on or after this one."""
    unended = Q(ends=None) | Q(ends__gt=day) & Q(ends__gt=F("starts"))
    return Subscription.objects.filter(unended).exclude(status=Subscription.Status.WITHDRAWN)


def co_subscribed_sites(site_ids: Collection[int], day: date) -> set[int]:
    """Which of these sites are on DAP or FP on this day."""
    return set(in_service(day).values_list("site", flat=True)).intersection(site_ids)


def market_prices(day: date) -> list[tuple[datetime, Decimal]]:
    """Each hour's start and SPP's day-ahead price in $/kWh. Empty if the day's own prices are not in."""
    posted = PriceDay.objects.filter(day=day, carried=False).first()
    return list(zip(posted.hours, posted.market_prices, strict=True)) if posted else []


def hourly_costs(days: Iterable[PriceDay]) -> dict[datetime, Decimal]:
    return {hour: cost for posted in days for hour, cost in zip(posted.hours, posted.costs, strict=True)}


def base_line_on(base_lines: Sequence[BaseLine], day: date) -> BaseLine:
    """The one in force on this day, or the one that service starts with."""
    day = max(day, base_lines[0].starts)
    return next(each for each in reversed(base_lines) if each.starts <= day)


def energy_laf(subscription: Subscription, contract_year: int, month: date | None = None) -> Decimal | None:
    """Reading: the factor in the site's agreement for that year, or else on the latest price sheet before it.

    Once the site's service level has been changed or corrected, it is the sheet's factor for the month's level.
    So it is for the months before a change that the agreement already reflects, and for a buyer, whose agreement
    may date from before a change of the seller's.
    """
    month = month or max(contract_start(contract_year), subscription.starts)
    agreed = Agreement.objects.accepted().filter(site=subscription.site_id, program_year__year=contract_year)
    for factor, effective in agreed.values_list("energy_laf", "effective")[:1]:
        changed = any(governing(subscription.changes, "service_level", day) for day in (month, effective))
        if not (changed or subscription.site.bought_on):
            return factor
    sheet = ProgramYear.objects.filter(state=STATE, year__lte=contract_year).order_by("-year").first()
    return sheet.prices(subscription.billing_on(month).service_level).energy_laf if sheet else None


@dataclass(frozen=True)
class PricedTime:
    start: datetime
    end: datetime
    price: Fraction | None

    def is_above(self, level: Decimal | None) -> bool:
        return level is not None and self.price is not None and self.price > level


def day_prices(subscription: Subscription, day: date) -> list[PricedTime]:
    """What this subscriber pays in each hour or period of a day's notice. Empty until the day is posted."""
    posted = list(PriceDay.objects.filter(day__in=(day - DAY, day)))
    laf = energy_laf(subscription, contract_year_of(day), day.replace(day=1))
    if laf is None or not subscription.covers(day) or day not in {each.day for each in posted}:
        return []
    tariff = subscription.tariff
    wanted = price_day(tariff, day)
    prices = hourly_prices(tariff, hourly_costs(posted), laf, wanted)
    spans = (span for span, _ in groupby(wanted, lambda hour: priced_together(tariff, hour)))
    return [PricedTime(span[0], span[-1] + HOUR, prices.get(span[0])) for span in spans]


def all_rates() -> list[Rate]:
    return [*FILED_RATES, *(version.rate for version in RateVersion.objects.all())]


def all_riders() -> tuple[Rider, ...]:
    """The filed riders and staff's own, with staff's terms and factors laid over them."""
    riders = {rider.code: rider for rider in FILED_RIDERS}
    for terms in RiderTerms.objects.all():
        filed = riders.get(terms.code, terms.rider)
        riders[terms.code] = replace(
            terms.rider,
            source=filed.source,
            components=filed.components,
            counted_as_other=filed.counted_as_other,
            factors=filed.factors,
        )
    entered, none = list(RiderFactor.objects.all()), list(NoFactor.objects.all())
    return tuple(
        replace(
            rider,
            factors=(*rider.factors, *(row.factor for row in entered if row.rider_code == code)),
            without_factor=tuple(row.dates for row in none if row.rider_code == code),
        )
        for code, rider in riders.items()
    )
