"""What a site's screen needs that seldom changes. It is cached, so that a refresh reads only the site's own row."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction
from hashlib import sha256
from typing import NamedTuple

from django.core.cache import cache
from django.db.models import OuterRef, Subquery

from enrollment.agreements.queries import current_calendar
from enrollment.core.access import Owned
from enrollment.tariff.calendar import Calendar
from settlement.events.models import Participation
from settlement.events.queries import with_workings
from settlement.events.told import Announcement, Change, revised
from settlement.live.models import LiveSite, Step, Tick
from settlement.live.queries import shutdowns
from settlement.notices.queries import acknowledged_at
from settlement.notices.stakes import Stakes, stakes_in
from settlement.pricing.event_results import Billed, billed_events

KEPT_SECONDS = 300  # A posted price or a new base line waits this long. Any change to the event is in the key.
Status = Participation.Status


class OnBill(NamedTuple):
    """An event's time on DAP or FP. `prices` is empty for a reader who has not signed in."""

    days: frozenset[date]
    quarters: frozenset[int]
    base_line: Mapping[datetime, Fraction]
    prices: Mapping[datetime, Fraction]


class PlannedStep(NamedTuple):
    step: Step
    done_at: datetime | None


@dataclass(frozen=True)
class Brief:
    told: Announcement
    stakes: Stakes
    calendar: Calendar
    on_bill: OnBill | None
    steps: Sequence[PlannedStep]
    shut_down: bool


def watched() -> Owned[Participation]:
    """Participations with all that changes from one refresh to the next."""
    rows = with_workings().select_related("site__live", "cannot_cut").order_by("pk")
    return rows.annotate(acknowledged_at=acknowledged_at())


def live_of(part: Participation) -> LiveSite:
    return getattr(part.site, "live", None) or LiveSite()


def version(part: Participation) -> str:
    """It differs whenever the site's terms, its news, its baseline or its plan do."""
    event = part.pk, part.call, part.status, part.hold, part.scl_kw, part.obligated_quarters, part.measurement
    news = part.changed_at, part.acknowledged_at  # type: ignore[attr-defined]
    site = part.site.name, part.agreement.revision, live_of(part).revision
    return sha256(repr((event, news, site)).encode()).hexdigest()


def briefs_for(parts: Sequence[Participation], *, priced: bool, afresh: bool = False) -> list[Brief]:
    """For `watched` participations, in their order. Unless `priced`, no DAP or FP price is even read."""
    keys = {f"brief:{priced}:{version(part)}": part for part in parts}
    found = {} if afresh else cache.get_many(keys)
    if wanted := {key: part for key, part in keys.items() if key not in found}:
        made = dict(zip(wanted, _read(list(wanted.values()), priced), strict=True))
        cache.set_many(made, KEPT_SECONDS)
        found |= made
    return [found[key] for key in keys]


def _read(parts: list[Participation], priced: bool) -> list[Brief]:
    latest = Announcement.objects.filter(~revised(), participation__in=[part.pk for part in parts])
    told = {each.participation_id: each for each in latest}
    pairs, calendar = [(_as_it_stands(part, told.get(part.pk)), part) for part in parts], current_calendar()
    stakes = stakes_in(pairs, calendar)
    on_tariffs = [part.pk for part, each in zip(parts, stakes, strict=True) if each.co_subscribed]
    billed = billed_events(Participation.objects.filter(pk__in=on_tariffs)) if on_tariffs else []
    on_bill = {each.called.pk: _on_bill(each, priced) for each in billed}
    steps, shut = _plans([part for part in parts if live_of(part).revision])
    return [
        Brief(news, at_stake, calendar, on_bill.get(part.pk), steps.get(part.pk, ()), part.pk in shut)
        for (news, part), at_stake in zip(pairs, stakes, strict=True)
    ]


def _as_it_stands(part: Participation, told: Announcement | None) -> Announcement:
    """An event that was imported has no announcement, and a site's removal is announced a moment later."""
    if told and (part.counts or told.calls_off):
        return told
    return Announcement(
        participation_id=part.pk,
        revision=0,
        change=Change.CALLED if part.counts else Change.VOIDED if part.status == Status.VOID else Change.CANCELLED,
        start=part.start,
        end=part.end,
        price_per_kwh=part.call.price_per_kwh,
        scl_kw=part.scl_kw,
        obligated_quarters=part.obligated_quarters,
    )


def _on_bill(billed: Billed, priced: bool) -> OnBill:
    return OnBill(frozenset(billed.days), billed.quarters, billed.base_line(), billed.prices() if priced else {})


def _plans(parts: list[Participation]) -> tuple[dict[int, list[PlannedStep]], set[int]]:
    """By participation: its steps, and whether its site is shut down."""
    steps, shut, by_days = defaultdict(list), set(), defaultdict(dict[int, int])
    for part in parts:
        by_days[part.event_id, part.call.days][part.site_id] = part.pk
    for (event_id, days), of_site in by_days.items():
        ticks = Tick.objects.filter(step=OuterRef("pk"), participation__event=event_id)
        for step in Step.objects.filter(site__in=of_site).annotate(done_at=Subquery(ticks.values("at"))):
            steps[of_site[step.site_id]].append(PlannedStep(step, step.done_at))
        shut |= {of_site[site_id] for site_id in shutdowns(of_site, days)}
    return steps, shut
