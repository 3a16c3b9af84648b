"""What an announcement asks of its site hour by hour, and what falling short would cost."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from django.db.models import QuerySet, prefetch_related_objects

from enrollment.agreements.queries import current_calendar
from enrollment.core.prepared import prepared
from enrollment.core.wording import one_line
from enrollment.tariff.calendar import Calendar, local_date
from enrollment.tariff.editions import Standing
from enrollment.tariff.event_prices import buy_through_per_kwh
from settlement.events import workings
from settlement.events.models import Participation
from settlement.events.queries import with_workings
from settlement.events.told import Announcement
from settlement.pricing import queries as pricing
from settlement.pricing.models import Subscription
from settlement.rules.calling import start_date
from settlement.rules.dynamic.base_line import billed_base_line
from settlement.rules.dynamic.energy import INCREMENTAL_MULTIPLIER, reduced_base_line
from settlement.rules.event import spans


class Stretch(NamedTuple):
    """Owed time. `limit_kw` is rounded down, so that staying under it is always enough, and is None until known."""

    start: datetime
    end: datetime
    limit_kw: int | None
    cost_per_kwh: Decimal


@dataclass(frozen=True)
class Stakes:
    """It holds no DAP or FP price: those are confidential, and a notice can be read without signing in."""

    site: str
    account: str
    stretches: Sequence[Stretch] = ()
    provisional: bool = False
    controlled: bool = False
    co_subscribed: bool = False
    hold: str = ""

    @property
    def limit_kw(self) -> int | None:
        """One figure that is enough in every hour."""
        limits = [each.limit_kw for each in self.stretches if each.limit_kw is not None]
        return min(limits) if limits and len(limits) == len(self.stretches) else None

    @property
    def limit_varies(self) -> bool:
        return len({each.limit_kw for each in self.stretches}) > 1

    @property
    def cost_per_kwh(self) -> Decimal | None:
        """The highest, where hours differ."""
        return max((each.cost_per_kwh for each in self.stretches), default=None)

    @property
    def cost_varies(self) -> bool:
        return len({each.cost_per_kwh for each in self.stretches}) > 1

    def without_load(self) -> "Stakes":
        """For a reader who may not see what the site draws."""
        return replace(self, stretches=_joined([each._replace(limit_kw=None) for each in self.stretches]))


def stakes_of(announcements: Collection[Announcement]) -> dict[int, Stakes]:
    """By announcement id. The queries do not grow with the sites, but for those on DAP or FP."""
    if not announcements:
        return {}
    parts = with_workings().in_bulk({told.participation_id for told in announcements})
    pairs = [(told, parts[told.participation_id]) for told in announcements]
    return {told.pk: each for (told, _), each in zip(pairs, stakes_in(pairs, current_calendar()), strict=True)}


@prepared
def _in_service(site_ids: set[int], first: date, last: date) -> QuerySet[Subscription]:
    return pricing.in_service(first, last).filter(site__in=site_ids)


def stakes_in(pairs: Sequence[tuple[Announcement, Participation]], calendar: Calendar) -> list[Stakes]:
    """For announcements whose participations are to hand, `with_workings`."""
    prefetch_related_objects([part.agreement for _, part in pairs], "amendments")
    first, last = min(told.start for told, _ in pairs), max(told.end for told, _ in pairs)
    subscriptions = _in_service({part.site_id for _, part in pairs}, local_date(first), local_date(last))
    return [_stakes(told, part, subscriptions, calendar) for told, part in pairs]


def _stakes(told: Announcement, part: Participation, subscriptions: list[Subscription], calendar: Calendar) -> Stakes:
    named = Stakes(one_line(part.site.name), one_line(part.site.account_number))
    if told.calls_off:
        return named
    own = [each for each in subscriptions if each.site_id == part.site_id]
    stretches = _joined(list(_stretches(told, part, own, calendar)))
    terms, measured = part.agreement.terms_on(start_date(part.call)), part.measured
    return replace(
        named,
        stretches=stretches,
        provisional=measured is not None and workings.is_provisional(measured),
        controlled=bool(stretches and terms and terms.standing == Standing.DIRECT_CONTROL),
        co_subscribed=any(each.covers(day) for each in own for day in part.call.days),
        hold=part.hold,
    )


def _stretches(
    told: Announcement, part: Participation, subscriptions: list[Subscription], calendar: Calendar
) -> Iterator[Stretch]:
    if not told.scl_kw or part.hold == Participation.Hold.WAIVED:  # An SCL of 0 never falls short (sheet 75.4).
        return
    call, agreement = (
        replace(part.call, start=told.start, end=told.end, price_per_kwh=told.price_per_kwh),
        part.agreement,
    )
    split = tuple(span for span in spans(call, told.obligated_quarters, agreement.edition, calendar) if span.obligated)
    # A measurement is of the times as they stand, which a later change may have moved.
    measured = part.measured if part.start == told.start and told.end <= part.end else None
    targets = {row.span: row.kw(row.target) for row in workings.lines(split, measured, told.scl_kw)} if measured else {}
    contracted = {each: _contracted_kw(each, part, calendar) for each in subscriptions}
    for span in split:
        limit: Decimal | Fraction | None
        if subscription := next((each for each in subscriptions if each.covers(local_date(span.start))), None):
            base_kw = contracted[subscription].get(span.start.replace(minute=0))
            limit = None if base_kw is None else reduced_base_line(base_kw, told.scl_kw)
            cost = call.charge_price * INCREMENTAL_MULTIPLIER
        else:
            limit = targets.get(span)
            cost = buy_through_per_kwh(span.multiplier, call.charge_price, agreement.energy_laf)
        yield Stretch(span.start, span.end, None if limit is None else int(limit), cost)


def _contracted_kw(subscription: Subscription, part: Participation, calendar: Calendar) -> dict[datetime, Fraction]:
    hours: dict[datetime, Fraction] = {}
    if base_lines := list(subscription.base_lines.all()):
        for month in {day.replace(day=1) for day in part.call.days if subscription.covers(day)}:
            cbl = pricing.base_line_on(base_lines, month).cbl.hourly(month, calendar)
            hours |= billed_base_line(subscription.tariff, cbl, month)
    return hours


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    runs = (list(run) for _, run in groupby(stretches, lambda each: (each.limit_kw, each.cost_per_kwh)))
    return [run[0]._replace(end=run[-1].end) for run in runs]
