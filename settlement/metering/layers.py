"""Laying imports over one another, and taking one out again. The caller holds the sites' locks.

A day that only one import has given, at a site with one meter, is stored once, as its MeterDay. Otherwise every
import's word on it is kept as a Layer, and the MeterDay is always the standing layers, flattened and summed. A day
with a standing layer has a MeterDay, even if that is blank.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from django.db.models import Q

from settlement.metering import bulk
from settlement.metering.models import Delivery, Layer, Meter, MeterDay, Upload
from settlement.metering.packed import ESTIMATED, FLAGGED, PLAIN, QUARTER_MINUTES, STRUCK, Day, count_read
from settlement.metering.service import Said, Service, Source, services
from settlement.rules.load import MISSING

Key = tuple[int, date]
EXAMPLES = 20
ONE_METER, ITS_READINGS = Service([Meter()]), Source()
WORD = (
    "site",
    "day",
    "values",
    "minutes",
    "marks",
    "delivery__upload__overrules",
    "delivery__point",
    "delivery__label",
)


class Stored(NamedTuple):
    pk: int
    day: Day
    delivery_id: int | None
    said: Sequence[Said] = ()  # The standing imports' words, latest first.


class Replacement(NamedTuple):
    day: date
    position: int
    before: int
    after: int


@dataclass
class Change:
    """What new readings do to a site's stored ones, counted in quarter hours of each meter."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    coarsened_days: int = 0
    days: set[date] = field(default_factory=set)
    examples: list[Replacement] = field(default_factory=list)
    estimated: int = 0  # Of those added or replaced, the estimates.
    estimates_replaced: int = 0  # By actual readings.
    removed: int = 0
    out_of_service: int = 0
    held_back: int = 0
    held_examples: list[Replacement] = field(default_factory=list)


def _on(days: Collection[date]) -> Q:
    """An unbroken run of days is quicker to ask for by its ends."""
    unbroken = days and (max(days) - min(days)).days < len(days)
    return Q(day__range=(min(days), max(days))) if unbroken else Q(day__in=days)


def stored_days(days_by_site: Mapping[int, Collection[date]]) -> dict[Key, Stored]:
    days, undone = set().union(*days_by_site.values()), Upload.Status.UNDONE
    rows = MeterDay.objects.filter(_on(days), site__in=days_by_site)
    stored, layered = {}, dict[Key, list[Said]]()
    for site_id, day, packed, minutes, marks, overrules, point, label, pk, delivery_id, status in rows.values_list(
        *WORD, "pk", "delivery", "delivery__upload__status"
    ):
        if day in days_by_site[site_id]:
            shown, said = Day(bytes(packed), minutes, bytes(marks)), list[Said]()
            stored[site_id, day] = Stored(pk, shown, delivery_id, said)
            if delivery_id is None:
                layered[site_id, day] = said
            elif status != undone:
                said.append(Said(Source(point, label), shown._replace(overrules=overrules)))
    layers = Layer.objects.filter(_on({key[1] for key in layered}), site__in={key[0] for key in layered})
    layers = layers.exclude(delivery__upload__status=undone).order_by("-delivery_id")
    for site_id, day, packed, minutes, marks, overrules, point, label in layers.values_list(*WORD):
        if (site_id, day) in layered:
            given = Day(bytes(packed), minutes, bytes(marks), overrules)
            layered[site_id, day].append(Said(Source(point, label), given))
    return stored


def compare(
    site_id: int,
    days: Mapping[date, Day],
    stored: Mapping[Key, Stored],
    source: Source = ITS_READINGS,
    service: Service = ONE_METER,
    change: Change | None = None,
) -> Change:
    """What one meter's new days do to its stored ones. They are added to `change`, if one is given."""
    change, point, plain = change or Change(), service.point_of(source), service.plain
    for day, new in days.items():
        old = stored.get((site_id, day))
        if not plain:
            change.out_of_service += count_read(new.packed)
            new = service.in_service(Said(source, new), day)
            change.out_of_service -= count_read(new.packed)
        if old is None:
            change.added += count_read(new.packed)
            change.estimated += new.marks.count(ESTIMATED)
            change.days.add(day)
            continue
        before = service.at_point(point, old.said, day)
        after = service.at_point(point, [Said(source, new), *old.said], day)
        change.coarsened_days += after.minutes > max(before.minutes, QUARTER_MINUTES) and any(
            value != MISSING for value, _ in before.quarters()
        )
        if before.packed == new.packed and before.marks == new.marks:
            change.unchanged += count_read(new.packed)
        else:
            _count(change, day, new, before, after)
    return change


def _count(change: Change, day: date, new: Day, before: Day, after: Day) -> None:
    quarters = zip(new.quarters(), before.quarters(), after.quarters(), strict=True)
    for position, ((given, mark), (old, old_mark), (now, now_mark)) in enumerate(quarters):
        if now == MISSING and old != MISSING:
            change.removed += 1
        elif mark == STRUCK or (given == MISSING and not (mark == FLAGGED and now != MISSING and now_mark == PLAIN)):
            continue
        elif (now, now_mark) != (given, mark):
            change.held_back += 1
            if len(change.held_examples) < EXAMPLES:
                change.held_examples.append(Replacement(day, position, old, given))
            continue
        elif (now, now_mark) == (old, old_mark):
            change.unchanged += 1
            continue
        elif old == MISSING:
            change.added += 1
        else:
            change.replaced += 1
            change.estimates_replaced += old_mark == ESTIMATED and mark == PLAIN
            if len(change.examples) < EXAMPLES:
                change.examples.append(Replacement(day, position, old, now))
        change.estimated += mark == ESTIMATED
        change.days.add(day)


def lay(deliveries: Sequence[tuple[Delivery, Mapping[date, Day]]], stored: Mapping[Key, Stored]) -> None:
    """`stored` is what `stored_days` gave for these days."""
    serving = services({delivery.site_id for delivery, _ in deliveries})
    fresh, layers, newer = [], [], defaultdict[Key, list[Said]](list)
    for delivery, days in deliveries:
        site_id, delivery_id, plain = delivery.site_id, delivery.pk, serving[delivery.site_id].plain
        for day, given in days.items():
            if plain and (site_id, day) not in stored:
                packed = given.packed
                fresh.append((site_id, day, packed, given.minutes, delivery_id, count_read(packed), given.marks))
            else:
                # Kept even if it says the same: it must still stand if the earlier import is undone.
                layers.append((site_id, day, given.packed, given.minutes, delivery_id, given.marks))
                newer[site_id, day].insert(0, Said(Source(delivery.point, delivery.label), given))
    bulk.insert(MeterDay, fresh)
    bulk.insert(Layer, layers)
    _rebuild(stored, newer)


def lift(deliveries: Sequence[Delivery]) -> dict[int, set[date]]:
    """Work out again the days of an upload that has just been undone or let overrule. Gives the days that changed."""
    ours = {delivery.pk for delivery in deliveries}
    near = {
        "site__in": [delivery.site_id for delivery in deliveries],
        "day__range": (min(each.first_day for each in deliveries), max(each.last_day for each in deliveries)),
    }
    days_by_site = defaultdict(set)
    for model in (MeterDay, Layer):
        for site_id, day in model.objects.filter(delivery__in=ours, **near).values_list("site", "day"):
            days_by_site[site_id].add(day)
    return _rebuild(stored_days(days_by_site), {})


def sum_again(site_id: int) -> dict[int, set[date]]:
    """After a change to the site's meters. Gives the days that changed."""
    days = set(MeterDay.objects.filter(site=site_id).values_list("day", flat=True))
    return _rebuild(stored_days({site_id: days}), {})


def _rebuild(stored: Mapping[Key, Stored], newer: Mapping[Key, list[Said]]) -> dict[int, set[date]]:
    keys = sorted(stored.keys() | newer.keys())
    serving = services({site_id for site_id, _ in keys})
    outdated, rows, layers, changed = [], [], [], defaultdict(set)
    for key in keys:
        (site_id, day), old = key, stored.get(key)
        said = [*newer.get(key, ()), *(old.said if old else ())]
        new = serving[site_id].total(said, day)._replace(overrules=False) if said else None
        if old and new == old.day and not (old.delivery_id and key in newer):
            continue
        if old:
            outdated.append(old.pk)
        if old and old.delivery_id:
            layers.append((*key, old.day.packed, old.day.minutes, old.delivery_id, old.day.marks))
        if new:
            rows.append((*key, new.packed, new.minutes, None, count_read(new.packed), new.marks))
        if not (old and new and new.packed == old.day.packed):
            changed[site_id].add(day)
    MeterDay.objects.filter(pk__in=outdated).delete()
    bulk.insert(Layer, layers)
    bulk.insert(MeterDay, rows)
    return changed
