"""How much should a site promise? A past year's events, replayed on its own load through the settlement rules."""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from enrollment.tariff.calendar import HOUR, Calendar, contract_start, midnight
from enrollment.tariff.editions import Edition, Prices
from enrollment.tariff.event_prices import buy_through_charge, performance_credit
from enrollment.tariff.money import ZERO, cents
from enrollment.tariff.subscription import season_credit
from enrollment.tariff.terms import Terms
from settlement.rules.baseline import BASELINE_DAYS, Measurement, measure
from settlement.rules.calling import Call, hours_before, obligated_quarters, spacing_obstacles
from settlement.rules.dynamic.energy import INCREMENTAL_MULTIPLIER, Curtailment, priced_parts
from settlement.rules.dynamic.events import BillResult, EventResult, bill_result
from settlement.rules.dynamic.hours import Hourly, hours
from settlement.rules.event import Settlement, settle, shortfall
from settlement.rules.load import MISSING, Load, kwh, quarter_kw, quarters_in

AFTERNOON = range(12, 20)
HOT_DAYS = 10
TYPICAL_EVENTS, TYPICAL_HOURS = 6, range(14, 19)
MOST_PERCENT = 200  # The break-even search gives up past this share of the SCL.


class Afternoon(NamedTuple):
    day: date
    hourly_kw: tuple[Decimal, ...]


def busiest_afternoons(load: Load, summer: int, event_days: Collection[date], calendar: Calendar) -> list[Afternoon]:
    """Whole on-peak afternoons, highest use first. With no weather data, the site's own load stands in for heat."""
    found = []
    for day in calendar.on_peak_days(summer):
        values = load.get(day, ())[AFTERNOON.start * 4 : AFTERNOON.stop * 4]  # Summer days all have 24 hours.
        if values and MISSING not in values and day not in event_days:
            found.append(Afternoon(day, tuple(kwh(sum(values[at : at + 4])) for at in range(0, len(values), 4))))
    return sorted(found, key=lambda each: -sum(each.hourly_kw))


def typical_calls(afternoons: Iterable[Afternoon], price: Decimal) -> list[Call]:
    """An event on each of these afternoons, in the order given."""
    first, end = HOUR * TYPICAL_HOURS.start, HOUR * TYPICAL_HOURS.stop
    return [Call(midnight(day) + first, midnight(day) + end, price) for day, _ in afternoons]


class Trial(NamedTuple):
    """An event, and what the site would have drawn in it had it done nothing."""

    call: Call
    measured: Measurement
    from_baseline: bool

    @property
    def lowest_kw(self) -> Decimal:
        return quarter_kw(min(value or 0 for value in self.measured.actual))

    def cutting(self, kw: Decimal) -> Measurement:
        """A site cannot cut more than it draws."""
        cut = int(kw / quarter_kw(1))
        left = tuple(value and max(value - cut, min(value, 0)) for value in self.measured.actual)
        return replace(self.measured, actual=left)


def trials(
    calls: Iterable[Call], load: Load, own_event_days: Collection[date], calendar: Calendar, most: int | None = None
) -> list[Trial]:
    """The first of the calls that one site could be given and that its readings can settle, in time order.

    On a day when the site really was cutting, its baseline stands in for its load.
    """

    def tried(call: Call, among: list[Call]) -> Trial:
        measured = measure(call, load, {*own_event_days, *(day for other in among for day in other.days)}, calendar)
        if from_baseline := not call.days.isdisjoint(own_event_days):
            measured = replace(measured, actual=tuple(total // BASELINE_DAYS for total in measured.summed))
        return Trial(call, measured, from_baseline)

    kept: list[Call] = []
    for call in calls:
        if len(kept) != most and not any(spacing_obstacles(call, kept)) and not tried(call, kept).measured.waiting_for:
            kept.append(call)
    replayed = (tried(call, kept) for call in sorted(kept, key=lambda call: call.start))
    return [trial for trial in replayed if not trial.measured.waiting_for]


class PriceYear(NamedTuple):
    """A site's DAP or FP service in the year being chosen. `base_line` has the replayed hours that it would cover."""

    name: str
    base_line: Hourly
    whole: bool  # It covers every day of the year.


@dataclass(frozen=True)
class Season:
    """`events` settled against a baseline, and `on_bill` in a DAP or FP energy charge."""

    subscription: Decimal
    events: tuple[Settlement, ...]
    on_bill: tuple[tuple[Call, BillResult], ...] = ()

    @cached_property
    def results(self) -> list[tuple[Call, EventResult]]:
        found: dict[Call, EventResult] = dict(self.on_bill)
        for event in self.events:
            own = EventResult(event.reduction_kwh, event.performance_credit, event.buy_through_charge)
            found[event.call] = own + found[event.call] if event.call in found else own
        return sorted(found.items(), key=lambda each: each[0].start)

    @property
    def credits(self) -> Decimal:
        return sum((result.credit for _, result in self.results), ZERO)

    @property
    def charges(self) -> Decimal:
        return sum((result.charge for _, result in self.results), ZERO)

    @property
    def net(self) -> Decimal:
        return self.subscription + self.credits - self.charges


@dataclass(frozen=True)
class Option:
    """A break-even is the least share of the SCL, to a percent, that must be cut for the year not to lose.

    The worst case has every hour of the limit called on-peak at the replay's `worst_price`, and nothing cut.
    """

    terms: Terms
    season: Season
    without_cutting: Decimal
    worst_case: Decimal
    break_even: Decimal | None
    break_even_at_limit: Decimal | None


def _break_even(net_at: Callable[[Decimal], Decimal]) -> Decimal | None:
    shares = [Decimal(percent) / 100 for percent in range(MOST_PERCENT + 1)]
    least = bisect_left(shares, True, key=lambda share: net_at(share) >= 0)
    return shares[least] if least < len(shares) else None


@dataclass(frozen=True)
class Replay:
    """Past events under the edition and the prices of the year being chosen."""

    edition: Edition
    prices: Prices
    year: int
    calendar: Calendar
    trials: Sequence[Trial]
    price_year: PriceYear | None = None
    chosen_worst_price: Decimal | None = None

    @property
    def highest_price(self) -> Decimal:
        return max((trial.call.price_per_kwh for trial in self.trials), default=self.prices.minimum_per_kwh)

    @property
    def worst_price(self) -> Decimal:
        """The rider sets no highest price, so the customer may choose the one to fear."""
        return self.chosen_worst_price or self.highest_price

    def _on_bill(self, bound: Curtailment, measured: Measurement) -> tuple[frozenset[int], BillResult | None]:
        """Use above the base line in voluntary time costs the ordinary price, event or no event, so it is left out."""
        call, base_line = bound.call, self.price_year.base_line if self.price_year else {}
        if not base_line or not (covered := [hour for hour in hours(call.start, call.end) if hour in base_line]):
            return frozenset(), None
        load = {day: array("q", [MISSING]) * quarters_in(day) for day in call.days}
        for (day, position), value in zip(call.slots, measured.actual, strict=True):
            load[day][position] = value or 0
        parts, _ = priced_parts(covered, load, base_line, dict.fromkeys(covered, ZERO), [bound])
        quarters = frozenset(at for at, moment in enumerate(call.quarters) if moment.replace(minute=0) in base_line)
        return quarters, bill_result(parts)

    def season(self, terms: Terms, cut_kw: Decimal) -> Season:
        calls, settled, on_bill = [trial.call for trial in self.trials], [], []
        for trial in self.trials:
            obligated = obligated_quarters(trial.call, hours_before(trial.call, calls), terms.hour_limit)
            measured = trial.cutting(cut_kw)
            quarters, billed = self._on_bill(Curtailment(trial.call, terms.scl_kw, obligated), measured)
            if billed:
                on_bill.append((trial.call, billed))
            if len(quarters) < len(trial.call.quarters):
                settled.append(
                    settle(
                        trial.call,
                        replace(measured, on_bill=quarters),
                        scl_kw=terms.scl_kw,
                        obligated_quarters=obligated,
                        energy_laf=self.prices.energy_laf,
                        edition=self.edition,
                        calendar=self.calendar,
                    )
                )
        subscription = season_credit(self.edition, self.prices, self.year, [(contract_start(self.year), terms)])
        return Season(subscription.total, tuple(filter(None, settled)), tuple(on_bill))

    def at_limit(self, terms: Terms, share: Decimal) -> Decimal:
        """Every hour of the limit, with this share cut. A year on two tariffs takes whichever is worse."""
        due = terms.scl_kw * terms.hour_limit
        rates, outcomes = (self.worst_price, self.prices.energy_laf), []
        if self.price_year:
            outcomes.append(cents(due * (share - 1), self.worst_price, INCREMENTAL_MULTIPLIER if share < 1 else 1))
        if not (self.price_year and self.price_year.whole):
            missed = shortfall(due, due * share, self.edition) * self.edition.on_peak_multiplier
            outcomes.append(performance_credit(due * share, *rates) - buy_through_charge(missed, *rates))
        return min(outcomes)

    def option(self, terms: Terms, cut_kw: Decimal) -> Option:
        season, idle = self.season(terms, cut_kw), self.season(terms, ZERO).net

        def at_limit(share: Decimal) -> Decimal:
            return season.subscription + self.at_limit(terms, share)

        replayed = _break_even(lambda share: self.season(terms, terms.scl_kw * share).net)
        return Option(terms, season, idle, min(at_limit(ZERO), idle), replayed, _break_even(at_limit))

    def options(self, terms: Terms, cut_kw: Decimal, short_notice_cut_kw: Decimal) -> list[Option]:
        """Each notice and hour limit that the edition offers, at this SCL."""
        longest = max(self.edition.notice_factors)
        return [
            self.option(
                replace(terms, notice_minutes=minutes, hour_limit=hours),
                cut_kw if minutes == longest else short_notice_cut_kw,
            )
            for minutes in self.edition.notice_factors
            for hours in self.edition.hour_factors
        ]
