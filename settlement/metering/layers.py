"""Laying imports over one another, and taking one out again. The caller holds the sites' locks.

A day that only one import has given is stored once, as its MeterDay. When a second import or an undo touches it,
every import's word on it is kept as a Layer, and the MeterDay is always the standing layers, flattened.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from settlement.metering import bulk
from settlement.metering.models import Delivery, Layer, MeterDay, Upload
from settlement.metering.packed import QUARTER_MINUTES, Day, count_read, flatten, unpack
from settlement.rules.load import MISSING

Key = tuple[int, date]
EXAMPLES = 20


class Stored(NamedTuple):
    pk: int
    day: Day
    delivery_id: int | None


class Replacement(NamedTuple):
    day: date
    position: int
    before: int
    after: int


@dataclass
class Change:
    """What one site's new readings do to its stored ones, counted in quarter hours."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    coarsened_days: int = 0
    days: set[date] = field(default_factory=set)
    examples: list[Replacement] = field(default_factory=list)


def stored_days(days_by_site: Mapping[int, Collection[date]]) -> dict[Key, Stored]:
    days = set().union(*days_by_site.values())
    rows = MeterDay.objects.filter(site__in=days_by_site, day__in=days)
    return {
        (site_id, day): Stored(pk, Day(bytes(packed), minutes), delivery_id)
        for pk, site_id, day, packed, minutes, delivery_id in rows.values_list(
            "pk", "site", "day", "values", "minutes", "delivery"
        )
        if day in days_by_site[site_id]
    }


def compare(site_id: int, days: Mapping[date, Day], stored: Mapping[Key, Stored]) -> Change:
    change = Change()
    for day, new in days.items():
        if (old := stored.get((site_id, day))) is None:
            change.added += count_read(new.packed)
            change.days.add(day)
            continue
        change.coarsened_days += new.minutes > max(old.day.minutes, QUARTER_MINUTES)
        if old.day.packed == new.packed:
            change.unchanged += count_read(new.packed)
            continue
        for position, (before, after) in enumerate(zip(unpack(old.day.packed), unpack(new.packed), strict=True)):
            if after in (MISSING, before):
                change.unchanged += after != MISSING
                continue
            change.days.add(day)
            if before == MISSING:
                change.added += 1
            else:
                change.replaced += 1
                if len(change.examples) < EXAMPLES:
                    change.examples.append(Replacement(day, position, before, after))
    return change


def lay(deliveries: Sequence[tuple[Delivery, Mapping[date, Day]]], stored: Mapping[Key, Stored]) -> None:
    """`stored` is what `stored_days` gave for these days."""
    fresh, layers = [], []
    for delivery, days in deliveries:
        site_id, delivery_id = delivery.site_id, delivery.pk
        for day, (packed, minutes) in days.items():
            if (site_id, day) in stored:
                # Kept even if it says the same: it must still stand if the earlier import is undone.
                layers.append((site_id, day, packed, minutes, delivery_id))
            else:
                fresh.append((site_id, day, packed, minutes, delivery_id, count_read(packed)))
    bulk.insert(MeterDay, fresh)
    bulk.insert(Layer, layers)
    _rebuild(stored)


def lift(deliveries: Sequence[Delivery]) -> dict[int, set[date]]:
    """Take out deliveries whose upload has just been marked undone. Gives each site's days that changed."""
    ours = {delivery.pk for delivery in deliveries}
    near = {
        "site__in": [delivery.site_id for delivery in deliveries],
        "day__range": (min(each.first_day for each in deliveries), max(each.last_day for each in deliveries)),
    }
    days_by_site = defaultdict(set)
    for model in (MeterDay, Layer):
        for site_id, day in model.objects.filter(delivery__in=ours, **near).values_list("site", "day"):
            days_by_site[site_id].add(day)
    return _rebuild(stored_days(days_by_site))


def _rebuild(stored: Mapping[Key, Stored]) -> dict[int, set[date]]:
    if not stored:
        return {}
    bulk.insert(Layer, [(*key, *old.day, old.delivery_id) for key, old in stored.items() if old.delivery_id])
    standing = defaultdict(list)
    layers = Layer.objects.filter(site__in={key[0] for key in stored}, day__in={key[1] for key in stored})
    layers = layers.exclude(delivery__upload__status=Upload.Status.UNDONE).order_by("-delivery_id")
    for site_id, day, packed, minutes in layers.values_list("site", "day", "values", "minutes"):
        standing[site_id, day].append(Day(bytes(packed), minutes))
    outdated, rows, changed = [], [], defaultdict(set)
    for key, old in stored.items():
        new = flatten(standing[key])
        if new == old.day and not old.delivery_id:
            continue
        outdated.append(old.pk)
        if new:
            rows.append((*key, *new, None, count_read(new.packed)))
        if not new or new.packed != old.day.packed:
            changed[key[0]].add(key[1])
    MeterDay.objects.filter(pk__in=outdated).delete()
    bulk.insert(MeterDay, rows)
    return changed
