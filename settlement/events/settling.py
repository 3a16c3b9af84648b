"""Keeping stored results equal to a fresh calculation, a batch of sites at a time."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from django.db import connection, transaction
from django.db.models import F, Q

from enrollment.core import progress
from enrollment.core.bulk import among, writing_behind
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import DAY, midnight
from enrollment.tariff.money import rounded
from settlement.events.calculation import RESULT_FIELDS, Columns, Part, Result, read_parts, work_out
from settlement.events.measurements import pack
from settlement.events.models import Participation
from settlement.rules.baseline import LOOK_BACK_DAYS, Measurement
from settlement.rules.event import Settlement

SITES_AT_ONCE = 500
ROWS_AT_ONCE = 100  # The database writes these while the next are worked out.
LOOK_BACK = DAY * LOOK_BACK_DAYS
SETTLED, UNDER_REVIEW = Participation.Status.SETTLED.value, Participation.Status.UNDER_REVIEW.value


@dataclass(frozen=True)
class Outcome:
    """A fresh calculation for one participation. Nothing has been stored."""

    participation: Participation
    status: str
    scl_kw: Decimal
    obligated_quarters: int
    measurement: Measurement | None = None
    settlement: Settlement | None = None


def _outcome(participation: Participation, result: Result) -> Outcome:
    return Outcome(
        participation, result.status, result.scl_kw, result.obligated_quarters, result.measurement, result.settlement
    )


def _batches(site_ids: Iterable[int]) -> Iterator[list[int]]:
    ordered = sorted(set(site_ids))
    return (ordered[first : first + SITES_AT_ONCE] for first in range(0, len(ordered), SITES_AT_ONCE))


def calculate(site_ids: Collection[int]) -> Iterator[Outcome]:
    """Every event of these sites, worked out afresh from terms and readings."""
    for batch in _batches(site_ids):
        rows = Participation.objects.filter(site__in=batch)
        parts = read_parts(rows)
        models = rows.select_related("event", "site", "agreement__program_year").in_bulk()
        for result in work_out(parts):
            yield _outcome(models[result.part.pk], result)


def calculate_with_days(participation: Participation, days: Sequence[date]) -> Outcome:
    """What the result would be on these baseline days, or with none on the usual ones."""
    [part] = read_parts(Participation.objects.filter(pk=participation.pk))
    [result] = work_out([part._replace(named_days=days)])
    return _outcome(participation, result)


def calculate_with_adjustment(participation: Participation, adjustment_kw: Decimal) -> Outcome:
    [part] = read_parts(Participation.objects.filter(pk=participation.pk))
    [result] = work_out([part._replace(adjustment_kw=adjustment_kw)])
    return _outcome(participation, result)


def _columns(result: Result) -> Columns:
    settled, measured = result.settlement if result.status == SETTLED else None, result.measurement
    return Columns(
        status=result.status,
        performance_credit=settled.performance_credit if settled else None,
        buy_through_charge=settled.buy_through_charge if settled else None,
        scl_kw=result.scl_kw,
        obligated_quarters=result.obligated_quarters,
        reduction_kwh=rounded(settled.reduction_kwh, places=3) if settled else None,
        buy_through_kwh=rounded(settled.buy_through_kwh, places=3) if settled else None,
        measurement=pack(measured) if measured else None,
        agreement_revision=result.part.agreement_revision,
    )


def _write(rows: list[tuple[Any, ...]], *, revised: bool, cause: str, now: datetime) -> None:
    """One statement for all the rows, each (id, *RESULT_FIELDS). Django's bulk_update takes many times as long."""
    if not rows:
        return
    names = ("id", *RESULT_FIELDS)
    if connection.vendor == "postgresql":
        source = "jsonb_array_elements(%s::jsonb) AS new (value)"
        types = {field.name: field.db_type(connection) for field in Participation._meta.fields if field.name in names}
        key, *values = (
            f"NULLIF(new.value -> {place}, 'null')"
            if types[name] == "jsonb"
            else f"(new.value ->> {place})::{types[name]}"
            for place, name in enumerate(names)
        )
    else:
        source = "json_each(%s) AS new"
        key, *values = (f"json_extract(new.value, '$[{place}]')" for place in range(len(names)))
    changes = [f"{name} = {value}" for name, value in zip(RESULT_FIELDS, values, strict=True)]
    arguments = []
    if revised:
        changes.append("result_revision = result_revision + 1, result_at = %s, cause = %s")
        arguments = [connection.ops.adapt_datetimefield_value(now), cause]
    table = Participation._meta.db_table
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {table} SET {', '.join(changes)} FROM {source} WHERE {table}.id = {key}",
            [*arguments, json.dumps(rows, default=str, separators=(",", ":"), check_circular=False)],
        )


def _store(parts: list[Part], *, cause: str, now: datetime) -> None:
    results = work_out(parts)
    with writing_behind() if len(parts) > ROWS_AT_ONCE else nullcontext():
        while some := list(islice(results, ROWS_AT_ONCE)):
            revised, touched = [], []
            for result in some:
                columns, stored = _columns(result), result.part.stored
                if columns.headline != stored.headline:
                    revised.append((result.part.pk, *columns))
                elif columns != stored:
                    touched.append((result.part.pk, *columns))
            _write(revised, revised=True, cause=cause, now=now)
            _write(touched, revised=False, cause=cause, now=now)


@transaction.atomic
def settle_sites(
    site_ids: Collection[int],
    *,
    cause: str,
    now: datetime,
    since: datetime | None = None,
    telling: Collection[int] = (),
) -> None:
    """Bring these sites' results up to date: all of them, or those of events that start at `since` or later.

    Only the participations in `telling` can come to owe more, so the caller must announce them in this transaction.
    """
    for batch in progress.counting(_batches(Sales().with_later(site_ids)), "Settling events"):
        lock_sites(pk__in=batch)
        rows = Participation.objects.filter(site__in=batch)
        parts = read_parts(rows.filter(start__gte=since) if since else rows)
        _store([part._replace(telling_at=now) if part.pk in telling else part for part in parts], cause=cause, now=now)


def readings_changed(days_by_site: Mapping[int, Collection[date]], *, cause: str, now: datetime) -> None:
    """Settle again whatever the readings of these days can affect. The caller has locked the sites."""

    def draws_on_them(part: Part) -> bool:
        days = days_by_site[part.site_id]
        oldest = min([*part.named_days, min(part.call.days) - LOOK_BACK])
        of_zeros = part.stored.status == UNDER_REVIEW or part.stored.reduction_kwh == 0
        return (of_zeros or oldest <= max(days)) and min(days) <= max(part.call.days)

    for batch in _batches([site_id for site_id, days in days_by_site.items() if days]):
        first, last = min(min(days_by_site[pk]) for pk in batch), max(max(days_by_site[pk]) for pk in batch)
        looks_back_to_them = Q(start__lt=midnight(last + LOOK_BACK + DAY)) | ~Q(named_days=[])
        # A long run of zeros is judged by the days before it, however old.
        looks_back_to_them |= Q(status=UNDER_REVIEW) | Q(reduction_kwh=0)
        near = Participation.objects.filter(looks_back_to_them, site__in=among(batch), end__gt=midnight(first))
        _store(list(filter(draws_on_them, read_parts(near))), cause=cause, now=now)


def settle_stale(
    *, now: datetime, site_ids: Collection[int] | None = None, cause: str = "The agreement's terms or holidays changed"
) -> None:
    """Settle again where an agreement, or the rules, have changed since results were stored."""
    stale = Participation.objects.exclude(agreement_revision=F("agreement__revision"), stale_cause="")
    stale = stale if site_ids is None else stale.filter(site__in=site_ids)
    found = set(stale.order_by().values_list("stale_cause", "site").distinct())
    for upgrade in sorted({upgrade for upgrade, _ in found if upgrade}):
        for batch in _batches(site_id for of, site_id in found if of == upgrade):
            with transaction.atomic():
                lock_sites(pk__in=batch)
                rows = Participation.objects.filter(site__in=batch, stale_cause=upgrade)
                _store(read_parts(rows), cause=upgrade, now=now)
                rows.update(stale_cause="")
    for batch in progress.counting(_batches(site for upgrade, site in found if not upgrade), "Settling events"):
        settle_sites(batch, cause=cause, now=now)
