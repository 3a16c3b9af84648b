"""Gathers a site's past year for the adviser's rules."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from statistics import mean
from typing import NamedTuple

from enrollment.agreements.offers import Offer
from enrollment.agreements.queries import current_calendar
from enrollment.tariff.calendar import DAY, contract_start
from enrollment.tariff.editions import Standing
from enrollment.tariff.eligibility import scl_bounds
from enrollment.tariff.subscription import season_credit, share_step_kw
from enrollment.tariff.terms import Terms
from settlement.events.models import Event
from settlement.events.other_tariffs import price_year
from settlement.metering import store
from settlement.rules import adviser
from settlement.rules.baseline import LOOK_BACK_DAYS
from settlement.rules.calling import Call
from settlement.rules.peak import on_peak_maximum


class Step(NamedTuple):
    """The SCL from which the share premium is paid, and what the premium alone is worth there in a season."""

    kw: Decimal
    share: Decimal
    worth: Decimal


class Events(NamedTuple):
    replay: adviser.Replay
    typical: bool
    left_out: int


class PastYear:
    """What is known of a site's year before the one on offer."""

    def __init__(self, offer: Offer) -> None:
        site, year = offer.site, offer.program_year
        self.offer, self.site, self.year, self.calendar = offer, site, year, current_calendar()
        self.service_level = offer.rate.service_level
        self.prices, past = year.prices(self.service_level), year.year - 1
        self.load = store.adviser_load(site.pk, contract_start(past) - DAY * LOOK_BACK_DAYS, contract_start(year.year))
        own = site.participations.called().select_related("event").defer("measurement")
        self.event_days = {day for part in own for day in part.call.days}
        self.afternoons = adviser.busiest_afternoons(self.load, past, self.event_days, self.calendar)
        self.peak_kw = offer.peak_kw
        if self.peak_kw is None and (measured := on_peak_maximum(self.load, year.edition, year.year, self.calendar)):
            self.peak_kw = measured.kw
        self.standing = Standing.CONTINUING if offer.basis.continuing else Standing.FIRST_YEAR

    @property
    def _hot_hours(self) -> list[Decimal]:
        return [kw for afternoon in self.afternoons[: adviser.HOT_DAYS] for kw in afternoon.hourly_kw]

    @property
    def usual_kw(self) -> Decimal | None:
        """The mean load of its hot afternoons."""
        return mean(self._hot_hours) if self.afternoons else None

    def lowest_kw(self, replay: adviser.Replay) -> Decimal | None:
        """The least that there was to cut, on its hot afternoons and in these events."""
        return min([*self._hot_hours, *(trial.lowest_kw for trial in replay.trials)], default=None)

    def terms(self, scl_kw: Decimal) -> Terms:
        """With the edition's plainest options."""
        edition = self.year.edition
        return Terms(scl_kw, self.peak_kw, max(edition.notice_factors), min(edition.hour_factors), self.standing)

    def bounds(self) -> tuple[Decimal, Decimal]:
        """In whole kW, inside the edition's bounds and under any cap on the site."""
        least, most = scl_bounds(self.year.edition, self.peak_kw)
        most = min([most, *(cap.kw for cap in self.offer.caps)])
        return least.quantize(Decimal(1), ROUND_CEILING), most.quantize(Decimal(1), ROUND_FLOOR)

    def step(self, terms: Terms) -> Step | None:
        edition, year = self.year.edition, self.year.year
        if not edition.share_step or (exact := share_step_kw(edition, self.peak_kw)) is None:
            return None
        at_step = replace(terms, scl_kw=exact.quantize(Decimal(1), ROUND_CEILING))
        reached, missed = (
            season_credit(edition, self.prices, year, [(contract_start(year), each)]).total
            for each in (at_step, replace(at_step, peak_kw=None))
        )
        return Step(at_step.scl_kw, edition.share_step[0], reached - missed)

    def usual_scl(self) -> Decimal:
        """Where the adviser starts: the site's latest promise, or else the step, or else a tenth of its peak."""
        latest = self.offer.choices
        step = self.step(self.terms(Decimal(0)))
        if latest and latest.scl_kw:
            return latest.scl_kw
        return step.kw if step else round((self.peak_kw or Decimal(0)) / 10, 0)

    def events(self, price: Decimal | None, worst_price: Decimal | None = None) -> Events:
        """The state's real events where the readings can settle any, at no less than the new minimum price."""
        least = self.prices.minimum_per_kwh
        called = Event.objects.filter(
            program_year__state=self.year.state, program_year__year=self.year.year - 1, cancelled_at=None
        )
        real = [
            Call(each.start, each.end, price or max(each.price_per_kwh, least), each.by_quarter)
            for each in called.order_by("start")
        ]
        trials = adviser.trials(real, self.load, self.event_days, self.calendar)
        typical = not trials
        if typical:
            calls = adviser.typical_calls(self.afternoons, price or least)
            trials = adviser.trials(calls, self.load, self.event_days, self.calendar, adviser.TYPICAL_EVENTS)
        year, days = self.year, {day for trial in trials for day in trial.call.days}
        tariff = price_year(self.site.pk, year.year, days) if year.edition.co_subscription else None
        replay = adviser.Replay(year.edition, self.prices, year.year, self.calendar, trials, tariff, worst_price)
        return Events(replay, typical, 0 if typical else len(real) - len(trials))
