"""One program year in figures, for staff."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import NamedTuple, cast

from django.db.models import Count, F, Sum

from enrollment.agreements import alike
from enrollment.agreements.models import ProgramYear
from enrollment.core.sums import whole
from enrollment.customers.models import RateChange, Site
from enrollment.tariff.calendar import DAY, HOUR, QUARTER, SUMMER_MONTHS, contract_start, local_date
from enrollment.tariff.editions import notice_label
from enrollment.tariff.money import ZERO, cents
from settlement.events.models import Event, Participation
from settlement.ledger.amounts import SUBSCRIPTION, from_cents
from settlement.ledger.models import Line, first_billed_month
from settlement.ledger.posting import open_month
from settlement.ledger.reports.enrolled import Enrolled, enrolled, quarters_used
from settlement.ledger.reports.season import CHARGE_CENTS, CREDIT_CENTS
from settlement.ledger.sources import agreements_in_bulk
from settlement.pricing.event_results import billed_events, results_of
from settlement.rules.dynamic.events import BillResult

Status = Participation.Status


@dataclass
class Group:
    """Enrolled sites that have something in common."""

    label: str = ""
    sites: int = 0
    kw: Decimal = ZERO
    hours_left: Counter[Decimal] = field(default_factory=Counter)
    kwh_left: Decimal = ZERO

    def add(self, kw: Decimal, hours_left: Decimal, sites: int = 1) -> None:
        self.sites, self.kw, self.kwh_left = self.sites + sites, self.kw + kw, self.kwh_left + kw * hours_left
        self.hours_left[hours_left] += sites

    @property
    def mw(self) -> Decimal:
        return self.kw / 1000

    @property
    def mwh_left(self) -> Decimal:
        return self.kwh_left / 1000

    @property
    def least_left(self) -> Decimal:
        return min(self.hours_left)

    @property
    def most_left(self) -> Decimal:
        return max(self.hours_left)

    @property
    def used_up(self) -> int:
        return self.hours_left[ZERO]


@dataclass
class Delivery:
    """Reading: a site delivers its mean reduction over the event. Only settled sites are compared with their SCL."""

    event: Event
    called_mw: Fraction = Fraction(0)
    subscribed_mw: Fraction = Fraction(0)
    delivered_mw: Fraction = Fraction(0)
    sites: Counter[str] = field(default_factory=Counter)
    cost: Decimal = ZERO

    @property
    def share(self) -> Fraction | None:
        return self.delivered_mw / self.subscribed_mw if self.subscribed_mw else None


@dataclass
class MonthCost:
    month: date
    closed: bool
    subscription: Decimal = ZERO
    performance: Decimal = ZERO
    buy_through: Decimal = ZERO

    @property
    def net(self) -> Decimal:
        return self.subscription + self.performance - self.buy_through


class Breakdown(NamedTuple):
    title: str
    groups: list[Group]


class Dashboard:
    def __init__(self, year: ProgramYear, now: datetime) -> None:
        self.year, self.today, self.first_open = year, local_date(now), open_month() or date.min
        self._costs: dict[date, MonthCost] = {}
        self.deliveries = self._read_events()
        self.enrolled = Group()
        self._read_agreements()
        self.costs = sorted(self._costs.values(), key=lambda cost: cost.month)

    def _cost(self, month: date) -> MonthCost:
        return self._costs.setdefault(month, MonthCost(month, month < self.first_open))

    def _read_events(self) -> list[Delivery]:
        deliveries = {event.pk: Delivery(event) for event in self.year.events.order_by("start")}
        parts = Participation.objects.counted().filter(event__in=deliveries).order_by()
        sums = Count("pk"), whole("scl_kw", 3), whole("reduction_kwh", 3), CREDIT_CENTS, CHARGE_CENTS
        groups = parts.values_list("event", "status", "start", "end").annotate(
            **{f"sum_{place}": each for place, each in enumerate(sums)}
        )
        for event_id, status, start, end, count, watts, watt_hours, credit, charge in groups:
            delivery = deliveries[event_id]
            delivery.sites[status] += count
            delivery.called_mw += Fraction(watts, 10**6)
            if status == Status.SETTLED:
                delivery.subscribed_mw += Fraction(watts, 10**6)
                delivery.delivered_mw += Fraction(watt_hours, 10**6) / Fraction(
                    (end - start) // QUARTER, HOUR // QUARTER
                )
                delivery.cost += from_cents(credit - charge)
                cost = self._cost(local_date(start).replace(day=1))
                cost.performance += from_cents(credit)
                cost.buy_through += from_cents(charge)
        billed = billed_events(parts)
        for event, result in zip(billed, results_of(billed).values(), strict=True):
            if result:
                self._add_billed(deliveries[event.called.event_id], event.called, result)
        return [delivery for delivery in deliveries.values() if delivery.sites]

    def _add_billed(self, delivery: Delivery, part: Participation, result: BillResult) -> None:
        """Time on DAP or FP, where the cut is from the contracted base line."""
        delivery.cost += result.net
        cost = self._cost(local_date(part.start).replace(day=1))
        cost.performance += result.credit
        cost.buy_through += result.charge
        if part.status == Status.CO_SUBSCRIBED:
            delivery.sites.update({Status.SETTLED.value: 1})
            delivery.subscribed_mw += Fraction(part.scl_kw) / 1000
        if part.status in (Status.SETTLED, Status.CO_SUBSCRIBED):
            delivery.delivered_mw += Fraction(result.reduction_kwh) / Fraction(part.call.hours) / 1000

    def _read_changed(self, unposted: list[date]) -> Iterator[Enrolled]:
        year = self.year
        changed = agreements_in_bulk().filter(alike.changed(), program_year=year)
        taken_over = year.agreements.exclude(taken_over_from=None).order_by("pk").values_list("pk", "taken_over_from")
        if not (keys := list(changed.values_list("pk", flat=True))):
            return
        wanted = {*keys, *chain(*taken_over)}
        obligated = dict(quarters_used(agreement__in=wanted))
        for buyers, sellers in cast(Iterable[tuple[int, int]], taken_over):
            obligated[buyers] = obligated.get(buyers, 0) + obligated.get(sellers, 0)
        day = max(min(self.today, contract_start(year.year + 1) - DAY), contract_start(year.year))
        moved = Site.objects.filter(pk__in=RateChange.objects.values("site")).prefetch_related("rate_changes")
        levels = {site.pk: site.rate_on(day).service_level for site in moved}
        for agreement in changed.annotate(level=F("site__service_level")).iterator(200):
            if unposted:
                self._expect(((each.month, each.amount) for each in agreement.season_credit().months), unposted)
            if agreement.taken_over_from_id and agreement.effective > day:
                continue  # The seller's still stands for the site.
            if terms := agreement.terms_on(max(day, agreement.effective)):
                level, used = levels.get(agreement.site_id) or agreement.level, obligated.get(agreement.pk, 0)
                yield Enrolled(terms.notice_minutes, terms.hour_limit, level, used, 1, terms.scl_kw)

    def _read_agreements(self) -> None:
        year, first_billed = self.year, first_billed_month()
        summer = [date(year.year, month, 1) for month in SUMMER_MONTHS]
        if unposted := [month for month in summer if not first_billed <= month < self.first_open]:
            self._expect(alike.credits(year, unposted), unposted)
        groups: dict[str, dict[int, Group]] = defaultdict(lambda: defaultdict(Group))
        for each in chain(enrolled(year), self._read_changed(unposted)):
            left = max(each.hour_limit - Decimal(each.quarters_used) / 4, ZERO)
            for group in (
                self.enrolled,
                groups["notice"][each.notice_minutes],
                groups["hours"][each.hour_limit],
                groups["level"][each.level],
            ):
                group.add(each.kw, left, each.sites)
        posted = Line.objects.filter(kind=SUBSCRIPTION, season=year.year, site__in=year.agreements.values("site"))
        for last_day, total in posted.order_by().values_list("day").annotate(Sum("cents")):
            self._cost(last_day.replace(day=1)).subscription += from_cents(total)

        def labelled(title: str, name: str, label: Callable[[int], str]) -> Breakdown:
            return Breakdown(title, [replace(group, label=label(key)) for key, group in sorted(groups[name].items())])

        self.by_hours = labelled("Hour limit", "hours", "{} hours".format)
        by_level = labelled("Service level", "level", "SL{}".format)
        self.breakdowns = [labelled("Notice", "notice", notice_label), self.by_hours, by_level]

    def _expect(self, credits: Iterable[tuple[date, Decimal]], months: list[date]) -> None:
        for month, amount in credits:
            if month in months:
                self._cost(month).subscription += amount

    @property
    def most_mw(self) -> Decimal | None:
        return self.year.most_kw and self.year.most_kw / 1000

    @property
    def total(self) -> MonthCost:
        columns = ("subscription", "performance", "buy_through")
        return MonthCost(
            date.min, False, *(sum((getattr(cost, name) for cost in self.costs), ZERO) for name in columns)
        )

    @property
    def mean_delivered_mw(self) -> Fraction | None:
        settled = [each.delivered_mw for each in self.deliveries if each.sites[Status.SETTLED]]
        return sum(settled, Fraction(0)) / len(settled) if settled else None

    @property
    def cost_per_kw(self) -> Decimal | None:
        """The year's cost, over the kW that an average event delivered."""
        mean = self.mean_delivered_mw
        return cents(self.total.net, 1 / (mean * 1000)) if mean and mean > 0 else None
