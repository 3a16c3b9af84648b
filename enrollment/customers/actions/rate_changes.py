"""Dating a site's schedule and service level."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from django.db import transaction

from enrollment.customers.actions.locks import lock_site
from enrollment.customers.audit import record
from enrollment.customers.checks import given_reason
from enrollment.customers.dated import WORDS, DatedDetail, Dating, listed, standing
from enrollment.customers.models import RateChange, Site, SiteRate, User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused


def dating(starts: date | None, always_wrong: bool, reason: str, by: User, now: datetime) -> Dating:
    """Told neither way, a value is new from today: that reprices nothing."""
    if starts and always_wrong:
        raise Refused("Give a first day, or say that it was always wrong, but not both.", field="starts")
    return Dating(starts or local_date(now), always_wrong, reason, by, now)


def log(row: DatedDetail, site: Site) -> None:
    label = WORDS[row.field].label
    before, after = ({} if value is None else {label: listed(value)} for value in (row.was, row.value))
    record(str(row), site=site, by=row.by, now=row.at, reason=row.reason, before=before, after=after)


def _catch_up(site: Site, today: date) -> None:
    rate = site.rate_on(today)
    if rate != (site.schedule, site.service_level):
        site.schedule, site.service_level = rate
        site.save(update_fields=rate._fields)


def record_rate(site: Site, values: Mapping[str, Any], meant: Dating) -> None:
    """The caller has locked the site and checked the values."""
    was = site.rate_on(meant.day)
    for field, value in values.items():
        log(site.rate_changes.create(**meant.row(site.rate_changes.all(), field, getattr(was, field), value)), site)
    _catch_up(site, local_date(meant.now))


def news_in(
    given: Mapping[str, Any], shown: Mapping[str, Any], on_its_day: Mapping[str, Any], *, may_redate: bool
) -> dict[str, Any]:
    """The values that differ from those on record.

    Forms and files repeat the values `shown` for what they leave alone, so those count only if nothing else does.
    """
    differing = {field: value for field, value in given.items() if value != on_its_day[field]}
    edited = {field: value for field, value in differing.items() if value != shown[field]}
    return edited or (differing if may_redate and given.items() <= shown.items() else {})


def change_rate(site: Site, details: Mapping[str, Any], meant: Dating, *, may_redate: bool = False) -> bool:
    """Record those of `details` that are news, and say if any was."""
    given = {field: details[field] for field in SiteRate._fields if field in details}
    known = (site.rate_on(day)._asdict() for day in (local_date(meant.now), meant.day))
    news = news_in(given, *known, may_redate=may_redate)
    record_rate(site, news, meant)
    return bool(news)


def taken_back(change: DatedDetail, rows: list[Any], reason: str, by: User, now: datetime) -> dict[str, Any]:
    """The fields of the row that takes a change back."""
    if not change.has_first_day or change not in standing(rows):
        raise Refused("This change no longer stands, or has no first day. Enter the right value instead.")
    return Dating(change.starts, False, given_reason(reason), by, now).row(rows, change.field, change.value, None)


@transaction.atomic
def take_back(change: RateChange, *, reason: str, by: User, now: datetime) -> None:
    """For a change that never happened, or has the wrong day. What held before it holds on."""
    site = lock_site(change.site_id)
    log(site.rate_changes.create(**taken_back(change, list(site.rate_changes.all()), reason, by, now)), site)
    _catch_up(site, local_date(now))


def bring_into_force(*, now: datetime) -> None:
    """Changes that were recorded ahead of their day."""
    today = local_date(now)
    for site in Site.objects.filter(pk__in=RateChange.objects.values("site")).prefetch_related("rate_changes"):
        if site.rate_on(today) != (site.schedule, site.service_level):
            with transaction.atomic():
                _catch_up(lock_site(site.pk), today)
