"""What a customer has earned in a season and what is still to come, cheaply enough for the home page."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet, prefetch_related_objects
from django.urls import reverse

from enrollment.agreements.models import Agreement, Amendment
from enrollment.core.charts import Bar
from enrollment.core.formats import short_dollars
from enrollment.core.prepared import prepared
from enrollment.tariff.calendar import contract_start, contract_year_of, local_date, midnight
from enrollment.tariff.money import ZERO
from enrollment.tariff.subscription import MonthCredit
from settlement.events.models import Participation, charge_due
from settlement.pricing.event_results import billed_events, results_of
from settlement.rules.dynamic.events import may_change_tariff


def earned_by(credit: MonthCredit, today: date) -> Decimal:
    """A month's subscription credit counts whole from its first day, as it does on the open statement."""
    return credit.amount if credit.month <= today else ZERO


@dataclass
class MonthEarnings:
    subscription: Decimal = ZERO
    performance: Decimal = ZERO
    buy_through: Decimal = ZERO
    to_come: Decimal = ZERO

    @property
    def total(self) -> Decimal:
        return self.subscription + self.performance - self.buy_through


@dataclass
class Earnings:
    """The figures of Home and of the season report. `charged` are the participations that carry a charge."""

    year: int
    subscription: Decimal = ZERO
    performance: Decimal = ZERO
    buy_through: Decimal = ZERO
    subscribed_through: date | None = None
    to_come: Decimal = ZERO
    charged: set[int] = field(default_factory=set)
    by_month: dict[date, MonthEarnings] = field(default_factory=lambda: defaultdict(MonthEarnings))

    @property
    def total(self) -> Decimal:
        return self.subscription + self.performance - self.buy_through

    @property
    def months(self) -> list[tuple[date, MonthEarnings]]:
        return sorted(self.by_month.items())

    @property
    def bars(self) -> list[Bar]:
        return [
            Bar(f"{month:%b}", each.total, short_dollars(each.total + each.to_come), each.to_come)
            for month, each in self.months
        ]

    def why_charged(self, site_id: int | None = None) -> str:
        """The address of the one event that carries a charge, or of the list of them."""
        if len(self.charged) == 1:
            return reverse("events:participation", args=[*self.charged])
        query = {"year": self.year, "charged": 1} | ({"site": site_id} if site_id else {})
        return reverse("events:history", query=query)

    def add_month(self, month: date, earned: Decimal, to_come: Decimal) -> None:
        if earned:
            self.subscribed_through = max(month, self.subscribed_through or month)
        if earned or to_come:
            for each in (self, self.by_month[month]):
                each.subscription += earned
                each.to_come += to_come

    def add_event(self, participation_id: int, start: datetime, credit: Decimal, charge: Decimal) -> None:
        if charge:
            self.charged.add(participation_id)
        for each in (self, self.by_month[local_date(start).replace(day=1)]):
            each.performance += credit
            each.buy_through += charge


def _credits(agreements: list[Any]) -> Iterable[MonthCredit]:
    """Most agreements are never amended, and those need no further query."""
    prefetch_related_objects([each for each in agreements if each.amended or each.ends], "amendments")
    for each in agreements:
        yield from each.credit_on(each.timeline if each.amended or each.ends else [(each.effective, each.terms)]).months


@prepared
def _agreements(path: str, ids: list[Any], years: tuple[int, ...]) -> QuerySet[Agreement]:
    accepted = Agreement.objects.accepted().filter(program_year__year__in=years, **{f"{path}__in": ids})
    amended = Exists(Amendment.objects.filter(agreement=OuterRef("pk")))
    return accepted.select_related("program_year").annotate(amended=amended)


def _parts(path: str, ids: list[Any], since: datetime, until: datetime) -> QuerySet[Participation]:
    return Participation.objects.filter(start__gte=since, start__lt=until, **{f"{path}__in": ids}).order_by()


@prepared
def _results(path: str, ids: list[Any], since: datetime, until: datetime) -> QuerySet[Participation, tuple[Any, ...]]:
    fields = ("pk", "start", "end", "status", "performance_credit", "buy_through_charge", "hold")
    return _parts(path, ids, since, until).values_list(*fields)


def latest_earnings(path: str, ids: Iterable[Any], today: date) -> Earnings | None:
    """This contract year's, or else the next one's, or else the last one's. `path` is "site" or "site__company"."""
    current, theirs = contract_year_of(today), list(ids)
    years = (current, current + 1, current - 1)
    by_year = defaultdict(list)
    for agreement in _agreements(path, theirs, years):
        by_year[agreement.program_year.year].append(agreement)
    if (year := next((each for each in years if each in by_year), None)) is None:
        return None
    earnings = Earnings(year)
    for month in _credits(by_year[year]):
        earned = earned_by(month, today)
        earnings.add_month(month.month, earned, month.amount - earned)
    since, until = (midnight(contract_start(each)) for each in (year, year + 1))
    any_on_bill = False
    for pk, start, end, status, credit, charge, hold in _results(path, theirs, since, until):
        any_on_bill |= status == Participation.Status.CO_SUBSCRIBED or may_change_tariff(start, end)
        if credit is not None:
            earnings.add_event(pk, start, credit, charge_due(charge, hold) or ZERO)
    billed = billed_events(_parts(path, theirs, since, until)) if any_on_bill else []
    for event, result in zip(billed, results_of(billed).values(), strict=True):
        if result:
            earnings.add_event(event.called.pk, event.called.start, result.credit, result.charge)
    return earnings
