"""Synthetic meter readings, which arrive as the demo's date moves on."""

import math
from array import array
from collections import defaultdict
from datetime import date, datetime
from functools import lru_cache
from random import Random

from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, Calendar, days_between
from portal.demo.cast import SITES, DemoSite
from settlement.events.models import Participation
from settlement.metering.actions import import_loads
from settlement.metering.models import MeterDay
from settlement.rules.load import MISSING, quarters_in, slot

QUARTER_UNITS_PER_KW = 250_000  # Milliwatt-hours in a quarter hour.
WORKING_DAY = [math.exp(-(((quarter - 58) / 26) ** 4)) for quarter in range(100)]
NOISE = [1 + Random(seed).uniform(-0.012, 0.012) for seed in range(1100)]


@lru_cache(maxsize=2048)
def _day_shape(day: date) -> tuple[float, float, int]:
    """How hot the day is, how busy, and how long."""
    heat = 0.86 + 0.12 * math.cos((day.timetuple().tm_yday - 208) / 58) + Random(day.toordinal()).uniform(0, 0.015)
    return heat, 0.35 if Calendar().day_off(day) else 1, quarters_in(day)


def _usual_day(site: DemoSite, day: date) -> "array[int]":
    heat, busy, length = _day_shape(day)
    scale = site.peak_kw * heat * QUARTER_UNITS_PER_KW / 1000
    night, swing = scale * site.night_share, scale * (1 - site.night_share) * busy
    noise = NOISE[(day.toordinal() * 131 + site.peak_kw) % 1000 :][:length]
    return array("q", [int((night + swing * work) * wobble) * 1000 for work, wobble in zip(WORKING_DAY, noise)])  # noqa: B905


def usual_kw(site: DemoSite, moment: datetime) -> float:
    day, position = slot(moment)
    return _usual_day(site, day)[position] / QUARTER_UNITS_PER_KW


def _first_day_due(site: Site) -> date | None:
    last = MeterDay.objects.filter(site=site).order_by("day").last()
    return last.day + DAY * (last.quarters_read == quarters_in(last.day)) if last else None


def deliver_readings(now: datetime, *, first: date | None = None) -> None:
    """Import each demo site's readings up to yesterday, or up to now on the day of an event that has begun."""
    cast = {each.account_number: each for each in SITES}
    sites = Site.objects.filter(account_number__in=cast)
    today, elapsed = slot(now)
    events = defaultdict(list)
    for part in Participation.objects.filter(site__in=sites).select_related("event").order_by("start"):
        if part.counts:
            events[part.site_id].append(part)
    loads = {}
    for site in sites:
        demo = cast[site.account_number]
        live = any(part.start < now and today in part.call.days for part in events[site.pk])
        days = days_between(_first_day_due(site) or first or today, today + DAY * live)
        load = {day: _usual_day(demo, day) for day in days}
        for number, part in enumerate(events[site.pk]):
            cut = int(int(part.scl_kw) * demo.delivers[number % len(demo.delivers)]) * QUARTER_UNITS_PER_KW
            for index, (day, position) in enumerate(part.call.slots):
                if day in load:  # The first quarter hour is spent ramping down.
                    load[day][position] = max(load[day][position] - (cut if index else cut * 4 // 5), 0)
        if today in load:
            load[today][elapsed:] = array("q", [MISSING]) * (quarters_in(today) - elapsed)
        if load:
            loads[site] = load
    if loads:
        import_loads(loads, name="the synthetic demo feed", by=None, now=now)
