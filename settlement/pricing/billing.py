"""From stored base lines, readings, prices and rates to monthly bills, and from those to the ledger."""

import pickle
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from hashlib import sha256

from django.urls import reverse

from enrollment.agreements.queries import current_calendar, executed_agreements
from enrollment.core import formats
from enrollment.tariff.calendar import DAY, contract_year_of, midnight, next_month
from enrollment.tariff.money import ZERO, dollars, number
from enrollment.tariff.subscription import MonthCredit
from settlement.events.models import Participation
from settlement.metering.store import load_between
from settlement.pricing import queries
from settlement.pricing.models import PriceDay, Subscription
from settlement.rules.dynamic.bill import MonthBill, MonthInputs, season_best_bill
from settlement.rules.dynamic.energy import Curtailment
from settlement.rules.dynamic.hours import Hourly
from settlement.rules.items import Item
from settlement.rules.rates.best_bill import first_year_seasons
from settlement.rules.rates.engine import Line, lacking_note, total
from settlement.rules.rates.rate import rate_on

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
        self.rates = queries.all_rates()
        self.riders = queries.all_riders()
        self._costs: dict[date, Hourly] = {}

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

    @property
    def subscription_credit(self) -> Decimal | None:
        return -self.credit.amount if self.credit else None

    @property
    def other(self) -> Decimal | None:
        lines = [*self.bill.franchise, *filter(None, [self.best_bill])]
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
        self._lafs: dict[int, Decimal | None] = {}
        self._bills: dict[date, MonthBill] = {}

    @cached_property
    def events(self) -> list[Participation]:
        called = Participation.objects.filter(site=self.subscription.site_id, status=Participation.Status.CO_SUBSCRIBED)
        return list(called.select_related("event").order_by("start"))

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

    def inputs(self, month: date) -> MonthInputs:
        this, year = self.subscription, contract_year_of(month)
        if year not in self._lafs:
            self._lafs[year] = queries.energy_laf(this, year)
        laf = self._lafs[year]
        return MonthInputs(
            tariff=this.tariff,
            month=month,
            calendar=self.book.calendar,
            cbl=queries.base_line_on(self.base_lines, month).cbl,
            load=dict(sorted(load_between(this.site_id, month, next_month(month)).items())),
            costs=self.book.costs(month) if laf else {},  # With no loss factor there is no price.
            energy_laf=laf or ZERO,
            curtailments=tuple(map(curtailment, self.events_in(month))),
            schedule=this.schedule,
            rate=rate_on(self.book.rates, this.schedule, this.service_level, month),
            riders=self.book.riders,
            account=this.account,
            first_year=any(month in season for season in self.best_bill_seasons),
        )

    def bill(self, month: date) -> MonthBill:
        if month not in self._bills:
            self._bills[month] = _priced(self.inputs(month))
        return self._bills[month]

    def best_bill(self, month: date) -> tuple[list[date], Line | None]:
        season = next((season for season in self.best_bill_seasons if season[-1] == month), [])
        return season, season_best_bill([self.bill(each) for each in season]) if season else None

    def month(self, month: date) -> Month:
        return Month(self.bill(month), self.credits.get(month), *self.best_bill(month))


def _month_items(biller: Biller, month: date) -> Iterator[Item]:
    this, bill = biller.subscription, biller.bill(month)
    url = reverse("pricing:bill", args=[this.pk, month.year, month.month])

    def item(kind: str, label: str, charge: Decimal | None, workings: str, waiting: str = "") -> Item:
        key, description = f"{kind}:{this.site_id}:{month:%Y-%m}", f"{label}, {formats.month(month)}"
        if charge is None:
            return Item(key, this.site_id, month, kind, description, None, url, waiting or " ".join(bill.waiting_for))
        cause = "The readings, prices, base line, rates, events or terms behind this bill changed"
        return Item(key, this.site_id, month, kind, description, ZERO - charge, url, cause, workings)

    if bill.standard and bill.energy_charge is not None:
        lines = "; ".join(f"{line.label} {dollars(line.amount)}" for line in bill.standard.lines)
        workings = f"{this.schedule} on the base line: {lines}. {lacking_note(bill.standard.lacks)}".strip()
        yield item("standard_bill", "Standard Bill", bill.standard.total, workings)
    else:
        yield item("standard_bill", "Standard Bill", None, "")
    use = f"{number(bill.load_kwh)} kWh used against a base line of {number(bill.base_line_kwh)} kWh, priced by hour"
    yield item("energy_charge", f"{this.tariff.name} energy charge", bill.energy_charge, use)
    if this.franchise_percent:
        amount = None if bill.charges is None else total(bill.franchise)
        yield item("franchise_payment", "Franchise payment", amount, "".join(line.working for line in bill.franchise))
    else:  # It may have been posted before the percentage was corrected.
        yield item("franchise_payment", "Franchise payment", ZERO, "")
    season, line = biller.best_bill(month)
    if season:
        amount, workings = (line.amount, line.working) if line else (None, "")
        yield item("best_bill_credit", "Best Bill credit", amount, workings, "A month of the season has no bill yet.")


def ledger_items(through: date, site_ids: Collection[int] | None = None) -> Iterator[Item]:
    """Every DAP and FP bill line of the months up to and including this one."""
    subscriptions = queries.accepted_subscriptions().filter(starts__lte=through)
    book = None
    for subscription in subscriptions if site_ids is None else subscriptions.filter(site__in=site_ids):
        biller = Biller(subscription, book := book or Book())
        for month in subscription.months(through):
            yield from _month_items(biller, month)
