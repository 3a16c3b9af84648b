"""What a site's screen needs that seldom changes. It is cached, so that a refresh reads only the site's pulse."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction
from typing import Any, NamedTuple

from django.core.cache import cache
from django.db.models import OuterRef, QuerySet, Subquery

from enrollment.agreements.queries import current_calendar
from enrollment.core.prepared import prepared
from enrollment.tariff.calendar import Calendar
from settlement.events.models import Participation
from settlement.events.queries import with_workings
from settlement.events.told import Announcement, Change
from settlement.live.models import Step, Tick
from settlement.live.pulses import Pulse
from settlement.live.queries import shutdowns
from settlement.notices.queries import acknowledged_at
from settlement.notices.stakes import Stakes, stakes_in
from settlement.pricing.event_results import Billed, billed_events

KEPT_SECONDS = 3600  # On an open screen a DAP or FP price may wait this long. Any change to the event is in the key.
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
    part: Participation
    told: Announcement
    stakes: Stakes
    calendar: Calendar
    on_bill: OnBill | None
    steps: Sequence[PlannedStep]
    shut_down: bool


@prepared
def watched(participation_ids: Collection[int]) -> QuerySet[Participation]:
    """With all that a brief, and a pulse, take from them."""
    rows = with_workings().select_related("site__live", "cannot_cut").defer("site__live__minutes")
    return rows.annotate(acknowledged_at=acknowledged_at()).filter(pk__in=participation_ids).order_by("pk")


@prepared
def _news(participation_ids: list[int]) -> QuerySet[Announcement]:
    return Announcement.objects.filter(participation__in=participation_ids).order_by("revision")


@prepared
def _steps(event_id: int, site_ids: list[int]) -> QuerySet[Any]:
    ticks = Tick.objects.filter(step=OuterRef("pk"), participation__event=event_id)
    return Step.objects.filter(site__in=site_ids).annotate(done_at=Subquery(ticks.values("at")))


def briefs_for(pulses: Sequence[Pulse], *, priced: bool) -> dict[int, Brief]:
    """By participation: from the cache, where it has one of the present version."""
    found = {brief.part.pk: brief for brief in cache.get_many([_key(each, priced) for each in pulses]).values()}
    if lacking := [each.pk for each in pulses if each.pk not in found]:
        found |= fresh_briefs(watched(lacking), priced=priced)
    return found


def fresh_briefs(parts: list[Participation], *, priced: bool) -> dict[int, Brief]:
    """Unless `priced`, no DAP or FP price is even read."""
    briefs = _read(parts, priced) if parts else []
    cache.set_many({_key(Pulse.of(brief.part), priced): brief for brief in briefs}, KEPT_SECONDS)
    return {brief.part.pk: brief for brief in briefs}


def _key(pulse: Pulse, priced: bool) -> str:
    return f"brief:{priced}:{pulse.version}"


def _read(parts: list[Participation], priced: bool) -> list[Brief]:
    told = {each.participation_id: each for each in _news([part.pk for part in parts])}
    pairs, calendar = [(_as_it_stands(part, told.get(part.pk)), part) for part in parts], current_calendar()
    stakes = stakes_in(pairs, calendar)
    on_tariffs = [part.pk for part, each in zip(parts, stakes, strict=True) if each.co_subscribed]
    billed = billed_events(Participation.objects.filter(pk__in=on_tariffs)) if on_tariffs else []
    on_bill = {each.called.pk: _on_bill(each, priced) for each in billed}
    steps, shut = _plans([part for part in parts if Pulse.of(part).revision])
    return [
        Brief(part, latest, at_stake, calendar, on_bill.get(part.pk), steps.get(part.pk, ()), part.pk in shut)
        for (latest, part), at_stake in zip(pairs, stakes, strict=True)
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
    steps, shut = defaultdict(list), set[int]()
    by_days: dict[tuple[int, frozenset[date]], dict[int, int]] = defaultdict(dict)
    for part in parts:
        by_days[part.event_id, part.call.days][part.site_id] = part.pk
    for (event_id, days), of_site in by_days.items():
        for step in _steps(event_id, list(of_site)):
            steps[of_site[step.site_id]].append(PlannedStep(step, step.done_at))
        shut |= {of_site[site_id] for site_id in shutdowns(of_site, days)}
    return steps, shut
