"""What events need to know of DAP and FP: which of their hours settle on those bills, and for how much."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from django.db.models import QuerySet

from enrollment.tariff.calendar import DAY, QUARTER, contract_start, days_between
from enrollment.tariff.money import rounded
from settlement.events.models import Participation
from settlement.metering.store import loads_on
from settlement.pricing import queries
from settlement.pricing.billing import Biller, Book
from settlement.pricing.models import Subscription
from settlement.rules.adviser import PriceYear
from settlement.rules.dynamic.energy import Part
from settlement.rules.dynamic.events import BillResult, bill_result, quarters_on
from settlement.rules.dynamic.hours import hours_of_day
from settlement.rules.load import Load, quarter_kw, reading


def days_on_bill(site_ids: Collection[int], days: Collection[date]) -> dict[int, frozenset[date]]:
    """For each of these sites that is on DAP or FP on any of these days, which days. One query."""
    found: dict[int, frozenset[date]] = {}
    wanted = set(site_ids)
    for site_id, starts, ends in queries.in_service(min(days), max(days)).values_list("site", "starts", "ends"):
        if site_id in wanted and (covered := {day for day in days if starts <= day < (ends or date.max)}):
            found[site_id] = found.get(site_id, frozenset()) | covered
    return found


class Billed:
    """A participation's hours on price tariffs. One event can end on another tariff than it began on."""

    def __init__(self, called: Participation, billers: Iterable[Biller]) -> None:
        self.called, self.call = called, called.call
        self.billers = [each for each in billers if any(map(each.subscription.covers, self.call.days))]
        self.days = {day: each for each in self.billers for day in self.call.days if each.subscription.covers(day)}
        self.quarters = quarters_on(self.call, self.days)

    def parts(self, load: Load) -> list[Part]:
        return [part for biller in self.billers for part in biller.event_parts(self.called, load)]

    def base_line(self) -> dict[datetime, Fraction]:
        """For the whole of each day."""
        hourly = {day: biller.base_line(day) for day, biller in self.days.items()}
        return {hour: Fraction(kwh[hour]) for day, kwh in hourly.items() for hour in hours_of_day(day)}

    def prices(self) -> dict[datetime, Fraction]:
        """The ordinary price of each hour of those days that has one. They are confidential."""
        hourly = (biller.prices(day, hours_of_day(day)) for day, biller in self.days.items())
        return {hour: Fraction(price) for prices in hourly for hour, price in prices.items()}

    def cuts_kw(self, load: Load) -> dict[int, Decimal]:
        """By position, for each quarter hour that has been read: how far the site was under its base line."""
        base_line, moments = self.base_line(), self.call.quarters
        read = {place: value for place in self.quarters if (value := reading(load, moments[place])) is not None}
        return {
            place: rounded(base_line[moments[place].replace(minute=0)] - Fraction(quarter_kw(value)), places=6)
            for place, value in read.items()
        }

    def result(self, parts: Sequence[Part]) -> BillResult | None:
        """None until every quarter hour has its reading and its price."""
        priced = sum((part.end - part.start) // QUARTER for part in parts)
        return bill_result(parts) if priced == len(self.quarters) else None


def billed_events(rows: QuerySet[Participation]) -> list[Billed]:
    """Those of these participations that count and have time on a price tariff. One query if no site has one."""
    theirs = queries.accepted_subscriptions().filter(site__in=rows.order_by().values("site")).order_by("starts")
    if not (subscriptions := list(queries.with_changes(theirs).prefetch_related("base_lines"))):
        return []
    book, billers = Book(), defaultdict(list)
    for subscription in subscriptions:
        billers[subscription.site_id].append(Biller(subscription, book))
    parts = Participation.objects.counted().filter(pk__in=rows.order_by().values("pk"), site__in=billers)
    found = (Billed(part, billers[part.site_id]) for part in parts.select_related("event").defer("measurement"))
    return [each for each in found if each.quarters]


def _with_loads(events: Sequence[Billed]) -> list[tuple[Billed, Load]]:
    if not events:
        return []
    loads = loads_on({each.called.site_id for each in events}, {day for each in events for day in each.days})
    return [(each, loads[each.called.site_id]) for each in events]


def results_of(events: Sequence[Billed]) -> dict[int, BillResult | None]:
    return {each.called.pk: each.result(each.parts(load)) for each, load in _with_loads(events)}


def cuts_so_far(rows: QuerySet[Participation]) -> dict[int, dict[int, Decimal]]:
    """`Billed.cuts_kw` by participation. It needs no prices, so it can be read while the event runs."""
    return {each.called.pk: each.cuts_kw(load) for each, load in _with_loads(billed_events(rows))}


def bill_results(rows: QuerySet[Participation]) -> dict[int, BillResult | None]:
    """By participation, for those with time on a price tariff. None is one that waits for a reading or a price."""
    return results_of(billed_events(rows))


def price_year(site_id: int, year: int, past_days: Collection[date]) -> PriceYear | None:
    """For the adviser: the site's price tariff in a contract year, laid on these days of the year before."""
    first, end = contract_start(year), contract_start(year + 1)
    found: list[Subscription] = list(queries.in_service(first, end - DAY).filter(site=site_id).order_by("starts"))
    if not (covered := [day for day in days_between(first, end) if any(each.covers(day) for each in found)]):
        return None
    book, base_line = Book(), dict[datetime, Decimal | Fraction]()
    for subscription in found:
        biller = Biller(subscription, book)
        for day in past_days:
            if subscription.covers(month := date(day.year + 1, day.month, 1)):
                hours = biller.base_line(day, as_of=month)
                base_line |= {hour: hours[hour] for hour in hours_of_day(day)}
    return PriceYear(found[-1].tariff.name, base_line, whole=len(covered) == (end - first).days)
