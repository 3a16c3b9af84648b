"""Billing staff fill a site's gaps with estimates. The method is in `metering.estimates`."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

from django.db.models import TextChoices

from enrollment.agreements.queries import current_calendar
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, QUARTER, days_between, local_date, midnight
from enrollment.tariff.money import number
from enrollment.tariff.refusal import Refused, written
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Effect, Proposal, try_out
from settlement.metering import layers, store
from settlement.metering.actions.importing import import_meters
from settlement.metering.estimates import REACH_DAYS, Estimator, Fill, Method
from settlement.metering.incoming import Incoming
from settlement.metering.models import Upload
from settlement.metering.packed import ESTIMATED, QUARTER_MINUTES
from settlement.metering.service import Source, service_of
from settlement.rules.load import MISSING, Load, kwh, quarters, quarters_in, slot
from settlement.usage.queries import events_between


class InEvents(TextChoices):
    """What staff choose to do with the gaps that lie inside events."""

    LINE = "line", "A straight line across short gaps, from the event's own readings"
    LIKE_DAYS = "like_days", "Like days, as if the site cut nothing"
    LEAVE = "leave", "Nothing, so the result goes on waiting"


class MeterFill(NamedTuple):
    point: int
    meter: str
    fill: Fill

    def in_words(self) -> dict[str, object]:
        """As the preview shows it, and as the import's report keeps it."""
        fill = self.fill
        like_days = f"Mean of {'; '.join(map(formats.day, fill.days))}" if fill.days else "No like day to go by"
        return {
            "meter": self.meter,
            "when": formats.period(fill.start, fill.end),
            "in_event": fill.in_event,
            "how": "Straight line" if fill.method == Method.LINE else like_days,
            "kwh": number(kwh(sum(fill.values)), 1) if fill.method else "—",
        }


@dataclass(frozen=True)
class Plan:
    """The estimates for a period's gaps outside events, and for those inside by each choice that is open."""

    outside: list[MeterFill]
    inside: dict[InEvents, list[MeterFill]]

    def fills(self, choice: str) -> list[MeterFill]:
        if self.inside and choice not in self.inside:
            raise Refused("Choose what to do with the gaps inside events.", field="in_events")
        chosen = [*self.outside, *(self.inside[InEvents(choice)] if self.inside else ())]
        return sorted((each for each in chosen if each.fill.method), key=lambda each: each.fill.start)


class Option(NamedTuple):
    choice: InEvents | None
    effect: Effect
    load: Load  # The site's, as it would be.


def plan(site: Site, first: date, end: date, *, now: datetime) -> Plan:
    """A quarter hour that has not ended is no gap."""
    reach = first - DAY * REACH_DAYS, end + DAY * REACH_DAYS
    service, stored = service_of(site), layers.stored_days({site.pk: set(days_between(*reach))})
    events, calendar = events_between(site, *reach), current_calendar()
    outside, inside = list[MeterFill](), {choice: list[MeterFill]() for choice in InEvents}
    for point in service.points(midnight(first), midnight(end)):
        known = {day: service.at_point(point, each.said, day).quarters() for (_, day), each in stored.items()}
        actual = {day: [MISSING if mark == ESTIMATED else value for value, mark in each] for day, each in known.items()}
        estimator = Estimator(actual, events, calendar)
        missing = (
            midnight(day) + QUARTER * position
            for day in days_between(first, end)
            for position in sorted(service.due(point, day))
            if day not in known or known[day][position][0] == MISSING
        )

        def named(fills: list[Fill], point: int = point) -> Iterator[MeterFill]:
            return (MeterFill(point, service.name_on(Source(point), local_date(each.start)), each) for each in fills)

        for gap in estimator.stretches(start for start in missing if start + QUARTER <= now):
            if gap.in_event:
                inside[InEvents.LINE] += named(estimator.fill(gap, Method.LINE))
                inside[InEvents.LIKE_DAYS] += named(estimator.fill(gap, Method.LIKE_DAYS))
            else:
                outside += named(estimator.fill(gap))
    if inside[InEvents.LINE] == inside[InEvents.LIKE_DAYS]:
        del inside[InEvents.LINE]
    return Plan(outside, inside if inside[InEvents.LIKE_DAYS] else {})


def _store(site: Site, fills: Sequence[MeterFill], *, reason: str, by: User, now: datetime) -> Upload:
    loads: dict[int, dict[date, list[int]]] = {}
    for point, _, fill in fills:
        for start, value in zip(quarters(fill.start, fill.end), fill.values, strict=True):
            day, position = slot(start)
            loads.setdefault(point, {}).setdefault(day, [MISSING] * quarters_in(day))[position] = value
    meters = []
    for point, load in loads.items():
        marks = {day: bytes([ESTIMATED]) * len(values) for day, values in load.items()}
        meters.append(Incoming(site, partial(dict, load), QUARTER_MINUTES, marks=marks, source=Source(point)))
    kind = Upload.Kind.ESTIMATE
    upload = import_meters(meters, name="an estimate by staff", kind=kind, reason=reason, by=by, now=now)
    upload.report["fills"] = [each.in_words() for each in fills]
    upload.save(update_fields=["report"])
    return upload


def _proposal(site: Site, action: Callable[..., object], fills: Sequence[MeterFill], reason: str) -> Proposal:
    answers = {"fills": fills, "reason": reason}
    return Proposal("Missing readings estimated", action, answers, [site.pk], told=True, readings=True)


def options(site: Site, found: Plan, first: date, end: date, *, by: User, now: datetime) -> Iterator[Option]:
    """What each choice would do. Nothing is kept."""
    choices: list[InEvents | None] = [*found.inside] or [None]
    for choice in choices:
        fills, load = found.fills(choice or ""), dict[date, Sequence[int]]()

        def fill(fills: list[MeterFill], load: dict[date, Sequence[int]] = load, **step: Any) -> None:
            if fills:
                _store(site, fills, **step)
            load.update(store.load_between(site.pk, first, end))

        yield Option(choice, try_out(_proposal(site, fill, fills, "Preview"), by=by, now=now), load)


def estimate(
    site: Site, first: date, end: date, *, in_events: str, seen: Collection[str], reason: str, by: User, now: datetime
) -> Upload:
    """Store the estimates that were previewed. It is an import, and is undone like one."""
    if not Who.BILLING.admits(by):
        raise Refused("Only billing staff can estimate readings.")
    reason = written(reason, "the reason why the readings will not come")
    if not (fills := plan(site, first, end, now=now).fills(in_events)):
        raise Refused("That leaves nothing to estimate, so nothing was changed.")
    return confirm(_proposal(site, partial(_store, site), fills, reason), seen=seen, by=by, now=now).result
