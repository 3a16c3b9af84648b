"""From stored base lines, readings, prices and rates to monthly bills, and from those to the ledger."""

import pickle
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from hashlib import sha256

from django.urls import reverse

from enrollment.agreements.queries import current_calendar, executed_agreements
from enrollment.core import formats
from enrollment.core.bulk import among
from enrollment.tariff.calendar import DAY, contract_year_of, midnight, next_month
from enrollment.tariff.money import ZERO, dollars, number
from enrollment.tariff.subscription import MonthCredit
from settlement.events.models import Participation
from settlement.metering.store import load_between
from settlement.pricing import queries
from settlement.pricing.models import FacilitiesCharge, PriceDay, Subscription
from settlement.rules.dynamic.base_line import billed_base_line
from settlement.rules.dynamic.bill import MonthBill, MonthInputs, recovery, season_best_bill
from settlement.rules.dynamic.energy import EACH_HOUR_ONCE, Curtailment, Part, priced_parts
from settlement.rules.dynamic.hours import Hourly, hours
from settlement.rules.dynamic.prices import hourly_prices
from settlement.rules.items import Item
from settlement.rules.load import Load
from settlement.rules.rates.best_bill import first_year_seasons
from settlement.rules.rates.engine import Line, lacking_note, total
from settlement.rules.rates.rate import Rate, rate_on
from settlement.rules.rates.riders import Rider

BEST_BILL_LEAVES_EVENTS_OUT = "Best Bill is worked out as if no event had been called, so events keep their results"
REMEMBERED_MONTHS = 10_000
_remembered: dict[bytes, MonthBill] = {}


def _priced(inputs: MonthInputs) -> MonthBill:
    """The ledger asks for every month again and again. The key is a digest of all inputs, so it cannot go stale."""
    key = sha256(pickle.dumps(inputs)).digest()
    if (bill := _remembered.get(key)) is None:
        if len(_remembered) >= REMEMBERED_MONTHS:
            _remembered.clear()
        bill = _remembered[key] = inputs.bill()
    return bill


def curtailment(part: Participation) -> Curtailment:
    bound = Curtailment(part.call, part.scl_kw, part.obligated_quarters)
    return bound.waived() if part.excused else bound


class Book:
    """What all subscribers' bills share, read once."""

    def __init__(self) -> None:
        self.calendar = current_calendar()
        self._costs: dict[date, Hourly] = {}

    @cached_property
    def rates(self) -> list[Rate]:
        return queries.all_rates()

    @cached_property
    def riders(self) -> tuple[Rider, ...]:
        return queries.all_riders()

    def costs(self, month: date) -> Hourly:
        """With a day on each side, for the Flex Price periods that cross the month's ends."""
        if month not in self._costs:
            days = PriceDay.objects.filter(day__range=(month - DAY, next_month(month)))
            self._costs[month] = queries.hourly_costs(days)
        return self._costs[month]


@dataclass(frozen=True)
class Month:
    """A month as the customer sees it. `best_bill_season` is the season that this month ends, in the first year."""

    bill: MonthBill
    credit: MonthCredit | None
    best_bill_season: list[date]
    best_bill: Line | None
    facilities: tuple[Line, ...] = ()
    recovers: bool = False
    recovery: Line | None = None

    @property
    def subscription_credit(self) -> Decimal | None:
        return -self.credit.amount if self.credit else None

    @property
    def other(self) -> Decimal | None:
        lines = [*self.bill.franchise, *self.facilities, *filter(None, [self.best_bill, self.recovery])]
        return total(lines) if lines else None

    @property
    def total(self) -> Decimal | None:
        if self.bill.charges is None:
            return None
        return self.bill.charges + (self.subscription_credit or ZERO) + (self.other or ZERO)


class Biller:
    """Bills one subscription."""

    def __init__(self, subscription: Subscription, book: Book | None = None) -> None:
        self.subscription, self.book = subscription, book or Book()
        self.base_lines = list(subscription.base_lines.all())
        self._lafs: dict[tuple[int, int], Decimal | None] = {}
        self._bills: dict[date, MonthBill] = {}
        self._billed_base_lines: dict[tuple[int, date], Hourly] = {}

    @cached_property
    def events(self) -> list[Participation]:
        """Whatever their status: one that crosses the first or last midnight of service has hours on both sides."""
        called = Participation.objects.counted().filter(site=self.subscription.site_id).select_related("event")
        return list(called.defer("measurement").order_by("start"))

    @cached_property
    def facilities(self) -> list[FacilitiesCharge]:
        return list(self.subscription.facilities_charges.all())

    @cached_property
    def best_bill_seasons(self) -> list[list[date]]:
        """Reading: a site that returns to a tariff has had its first year."""
        this = self.subscription
        earlier = queries.accepted_subscriptions().filter(
            site=this.site_id, tariff_code=this.tariff_code, starts__lt=this.starts
        )
        served = any(each.covers(each.starts) for each in earlier)
        return [] if served else first_year_seasons(this.starts, this.ends)

    @cached_property
    def credits(self) -> dict[date, MonthCredit]:
        agreements = executed_agreements().filter(site=self.subscription.site_id)
        return {credit.month: credit for each in agreements for credit in each.season_credit().months if credit.amount}

    def events_in(self, month: date) -> list[Participation]:
        return [part for part in self.events if part.start < midnight(next_month(month)) and part.end > midnight(month)]

    def energy_laf(self, month: date) -> Decimal | None:
        year, level = contract_year_of(month), self.subscription.billing_on(month).service_level
        if (year, level) not in self._lafs:
            self._lafs[year, level] = queries.energy_laf(self.subscription, year, month)
        return self._lafs[year, level]

    def base_line(self, day: date, as_of: date | None = None) -> Hourly:
        """The kWh that this day's hours, and maybe others, are billed against. Only FP's needs the whole month."""
        tariff, month, calendar = self.subscription.tariff, day.replace(day=1), self.book.calendar
        row = queries.base_line_on(self.base_lines, as_of or month)
        if not tariff.by_period:
            return row.cbl.hours_on([day], calendar)
        if (row.pk, month) not in self._billed_base_lines:
            self._billed_base_lines[row.pk, month] = billed_base_line(tariff, row.cbl.hourly(month, calendar), month)
        return self._billed_base_lines[row.pk, month]

    def prices(self, day: date, wanted: Sequence[datetime]) -> Hourly:
        """The subscriber's price in each of these hours of the day that has one."""
        month = day.replace(day=1)
        laf = self.energy_laf(month)
        return hourly_prices(self.subscription.tariff, self.book.costs(month), laf, wanted) if laf else {}

    def event_parts(self, called: Participation, load: Load) -> list[Part]:
        """What can be priced of an event's time on this tariff."""
        bound, parts = curtailment(called), []
        for day in filter(self.subscription.covers, sorted(bound.call.days)):
            wanted = hours(max(called.start, midnight(day)), min(called.end, midnight(day + DAY)))
            parts += priced_parts(wanted, load, self.base_line(day), self.prices(day, wanted), [bound])[0]
        return [part for part in parts if part.call]

    def inputs(self, month: date) -> MonthInputs:
        this, laf = self.subscription, self.energy_laf(month)
        billing = this.billing_on(month)
        return MonthInputs(
            tariff=this.tariff,
            month=month,
            calendar=self.book.calendar,
            cbl=queries.base_line_on(self.base_lines, month).cbl,
            load=dict(sorted(load_between(this.site_id, month, next_month(month)).items())),
            costs=self.book.costs(month) if laf else {},  # With no loss factor there is no price.
            energy_laf=laf or ZERO,
            curtailments=tuple(map(curtailment, self.events_in(month))),
            schedule=billing.schedule,
            rate=rate_on(self.book.rates, billing.schedule, billing.service_level, month),
            riders=self.book.riders,
            account=billing.account,
            first_year=any(month in season for season in self.best_bill_seasons),
            suspended=this.recovers,
            waits_for_factors=this.waits_for_factors(month),
        )

    def bill(self, month: date) -> MonthBill:
        if month not in self._bills:
            self._bills[month] = _priced(self.inputs(month))
        return self._bills[month]

    def best_bill(self, month: date) -> tuple[list[date], Line | None]:
        season = next((season for season in self.best_bill_seasons if season[-1] == month), [])
        return season, season_best_bill([self.bill(each) for each in season]) if season else None

    def recovery(self, months: Sequence[date]) -> Line | None:
        """What these months saved against the ordinary rate. The subscription must be one that `recovers`."""
        credits = (self.best_bill(month)[1] for month in months)
        return recovery([self.bill(month) for month in months], list(filter(None, credits)))

    def month(self, month: date) -> Month:
        charges = ((each, each.amount_in(month)) for each in self.facilities)
        facilities = tuple(Line(each.label, amount, each.description) for each, amount in charges if amount)
        recovers = self.subscription.recovers and month == self.subscription.recovery_month
        recovered = self.recovery(self.subscription.months(month)) if recovers else None
        return Month(self.bill(month), self.credits.get(month), *self.best_bill(month), facilities, recovers, recovered)


def _why_changed(subscription: Subscription, month: date) -> str:
    cause = "The readings, prices, base line, rates, events or terms behind this bill changed"
    if told := [row for row in subscription.changes if row.starts <= month]:
        latest = max(told, key=lambda row: (row.at, row.pk))
        cause += f"\nThe latest change of terms: {latest}. {latest.reason}".rstrip()
    return cause


def _waits_only_for_factors(bills: Sequence[MonthBill]) -> bool:
    return all(bill.waits_only_for_factors for bill in bills if bill.charges is None)


def _month_items(biller: Biller, month: date) -> Iterator[Item]:
    """Reading: an amount that has been posted stands while it waits for nothing but a rider's factor."""
    this, bill = biller.subscription, biller.bill(month)
    url, changed = reverse("pricing:bill", args=[this.pk, month.year, month.month]), _why_changed(this, month)

    def item(kind: str, label: str, charge: Decimal | None, workings: str = "", cause: str = changed) -> Item:
        place = f"{kind}:{this.site_id}:{month:%Y-%m}", this.site_id, month, kind, f"{label}, {formats.month(month)}"
        if charge is None:
            return Item(*place, None, url, " ".join(bill.waiting_for), stands=bill.waits_only_for_factors)
        return Item(*place, ZERO - charge, url, cause, workings)

    if bill.standard and bill.energy_charge is not None:
        lines = "; ".join(f"{line.label} {dollars(line.amount)}" for line in bill.standard.lines)
        workings = f"{bill.standard.rate.code} on the base line: {lines}. {lacking_note(bill.standard.lacks)}".strip()
        yield item("standard_bill", "Standard Bill", bill.standard.total, workings)
    else:
        yield item("standard_bill", "Standard Bill", None)
    use = f"{number(bill.load_kwh)} kWh used against a base line of {number(bill.base_line_kwh)} kWh, priced by hour"
    split = any(not all(map(this.covers, part.call.days)) for part in biller.events_in(month))
    cause = f"{EACH_HOUR_ONCE}\n{changed}" if split else changed
    yield item("energy_charge", f"{this.tariff.name} energy charge", bill.energy_charge, use, cause)
    # With no percentage it is still an item: it may have been posted before the percentage was corrected.
    franchise = None if bill.charges is None and bill.franchise_percent else total(bill.franchise)
    percentage = "".join(line.working for line in bill.franchise)
    yield item("franchise_payment", "Franchise payment", franchise, percentage, cause)
    season, line = biller.best_bill(month)
    if line:
        cause = f"{BEST_BILL_LEAVES_EVENTS_OUT}\n{changed}" if any(map(biller.events_in, season)) else changed
        yield item("best_bill_credit", line.label, line.amount, line.working, cause)
    elif season:
        stands = _waits_only_for_factors([biller.bill(each) for each in season])
        waiting = item("best_bill_credit", "Best Bill credit", None)
        yield replace(waiting, cause="A month of the season has no bill yet.", stands=stands)
    for charge in biller.facilities:
        if charge.falls_in(month):
            cause = charge.ended_because or "Staff entered the charge"
            priced = item("facilities_charge", charge.label, charge.amount_in(month), charge.description, cause)
            yield replace(priced, key=f"facilities_charge:{charge.pk}:{month:%Y-%m}")


def _recovery_item(biller: Biller, month: date) -> Item:
    this = biller.subscription
    months = this.months(month)
    label = f"Difference from the ordinary rate, after suspension from {this.tariff.name}"
    place = f"price_recovery:{this.pk}", this.site_id, month, "price_recovery", label
    if not this.recovers:
        return Item(*place, ZERO, this.get_absolute_url(), "Staff waived the difference")
    if line := biller.recovery(months):
        cause = f"Prices were disclosed: {this.ended_because}"
        return Item(*place, ZERO - line.amount, this.get_absolute_url(), cause, line.working)
    stands = _waits_only_for_factors([biller.bill(each) for each in months])
    return Item(*place, None, this.get_absolute_url(), "A month on the tariff has no bill yet.", stands=stands)


def ledger_items(through: date, site_ids: Collection[int] | None = None) -> Iterator[Item]:
    """Every DAP and FP bill line of the months up to and including this one."""
    subscriptions = queries.with_changes(queries.accepted_subscriptions().filter(starts__lte=through))
    book = None
    for subscription in subscriptions if site_ids is None else subscriptions.filter(site__in=among(site_ids)):
        biller = Biller(subscription, book := book or Book())
        for month in subscription.months(through):
            yield from _month_items(biller, month)
        if (last := subscription.recovery_month) and last <= through:
            yield _recovery_item(biller, last)
