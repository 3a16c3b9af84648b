"""Measuring on-peak maxima from the store. Whoever keeps them holds the sites' locks."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from enrollment.agreements.actions.peaks import Measured, record_measured_peaks
from enrollment.agreements.queries import current_calendar
from enrollment.tariff.calendar import SATURDAY, SUMMER_MONTHS, Calendar, days_between, summer
from enrollment.tariff.editions import EDITIONS
from settlement.metering.models import MeasuredSummer
from settlement.metering.store import loads_on
from settlement.rules.peak import on_peak_maximum

SITES_AT_ONCE = 100


def summer_holidays(year: int, calendar: Calendar) -> str:
    weekdays = (day for day in days_between(*summer(year)) if day.weekday() < SATURDAY)
    return " ".join(str(day) for day in weekdays if not calendar.is_on_peak_day(day))


class Summer(NamedTuple):
    """Some sites' maxima in one summer, under every edition."""

    year: int
    holidays: str
    site_ids: list[int]
    measured: dict[tuple[int, int, str], Measured]


def measure_changed(days_by_site: Mapping[int, Collection[date]]) -> None:
    keep(read_changed(days_by_site))


def measure(site_ids: list[int], year: int) -> None:
    """Set the next contract year's maximum, under every edition, from this year's summer."""
    keep(_read(site_ids, year))


def read_changed(days_by_site: Mapping[int, Collection[date]]) -> list[Summer]:
    """This is the slow part, and needs no site's lock."""
    sites_by_year = defaultdict(list)
    for site_id, days in days_by_site.items():
        for year in {day.year for day in days if day.month in SUMMER_MONTHS}:
            sites_by_year[year].append(site_id)
    return [each for year, site_ids in sites_by_year.items() for each in _read(site_ids, year)]


def _read(site_ids: list[int], year: int) -> Iterator[Summer]:
    calendar = current_calendar()
    days, holidays = calendar.on_peak_days(year), summer_holidays(year, calendar)
    by_hours = {edition.on_peak_hours: edition for edition in EDITIONS.values()}
    for start in range(0, len(site_ids), SITES_AT_ONCE):
        batch, measured = site_ids[start : start + SITES_AT_ONCE], {}
        for site_id, load in loads_on(batch, days).items():
            found = {hours: on_peak_maximum(load, edition, year + 1, calendar) for hours, edition in by_hours.items()}
            for code, edition in EDITIONS.items():
                peak, due = found[edition.on_peak_hours], len(days) * len(edition.on_peak_hours) * 4
                kw, at, read = (peak.kw, peak.at, peak.quarters_read) if peak else (None, None, 0)
                measured[site_id, year + 1, code] = Measured(kw, at, read, due)
        yield Summer(year, holidays, batch, measured)


def keep(summers: Iterable[Summer]) -> None:
    for year, holidays, site_ids, measured in summers:
        record_measured_peaks(measured)
        MeasuredSummer.objects.bulk_create(
            [MeasuredSummer(site_id=site_id, year=year, holidays=holidays) for site_id in site_ids],
            update_conflicts=True,
            unique_fields=["site", "year"],
            update_fields=["holidays"],
        )
