"""From stored terms and readings to stored results."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import F

from enrollment.agreements.queries import current_calendar
from enrollment.customers.models import Site
from enrollment.tariff.money import rounded
from settlement.events.models import Participation
from settlement.metering.store import loads_on
from settlement.pricing.queries import co_subscribed_sites
from settlement.rules.baseline import Measurement, look_back, measure
from settlement.rules.calling import hours_before, obligated_quarters, start_date
from settlement.rules.event import Settlement, settle

Status = Participation.Status


@dataclass(frozen=True)
class Outcome:
    """A fresh calculation for one participation. Nothing has been stored."""

    participation: Participation
    status: str
    scl_kw: Decimal
    obligated_quarters: int
    measurement: Measurement | None = None
    settlement: Settlement | None = None


def calculate(site_ids: Collection[int]) -> Iterator[Outcome]:
    """Every event of these sites, worked out afresh from terms and readings."""
    calendar = current_calendar()
    by_site = defaultdict(list)
    rows = Participation.objects.filter(site__in=site_ids).select_related("event", "agreement__program_year")
    for part in rows.prefetch_related("agreement__amendments"):
        by_site[part.site_id].append(part)
    for site_id, parts in by_site.items():
        terms = {part: part.agreement.terms_on(start_date(part.call)) for part in parts}
        called = [part for part in parts if terms[part] and part.status != Status.CANCELLED]
        event_days = {day for part in called for day in part.call.days}
        for part in parts:
            call, in_force = part.call, terms[part]
            if not (part.counts and in_force):
                yield Outcome(part, Status.CANCELLED if part.counts else part.status, part.scl_kw, 0)
                continue
            counted = (other.call for other in called if other.counts and other.agreement_id == part.agreement_id)
            obligated = obligated_quarters(call, hours_before(call, counted), in_force.hour_limit)
            if co_subscribed_sites([site_id], start_date(call)):
                yield Outcome(part, Status.CO_SUBSCRIBED, in_force.scl_kw, obligated)
                continue
            named = [date.fromisoformat(day) for day in part.named_days]
            days = [*call.days, *(named or (day for day, day_off in look_back(call, calendar) if not day_off))]
            measured = measure(call, loads_on([site_id], days)[site_id], event_days, calendar, named)
            result = settle(
                call,
                measured,
                scl_kw=in_force.scl_kw,
                obligated_quarters=obligated,
                energy_laf=part.agreement.energy_laf,
                edition=part.agreement.edition,
                calendar=calendar,
            )
            status = Status.SETTLED if result else Status.WAITING
            yield Outcome(part, status, in_force.scl_kw, obligated, measured, result)


@transaction.atomic
def settle_sites(site_ids: Collection[int], *, cause: str, now: datetime) -> None:
    """Bring every stored result of these sites up to date."""
    list(Site.objects.filter(pk__in=site_ids).order_by("pk").select_for_update(no_key=True).values_list("pk"))
    for outcome in calculate(site_ids):
        part, result = outcome.participation, outcome.settlement
        before = part.status, part.performance_credit, part.buy_through_charge
        part.status, part.scl_kw, part.obligated_quarters = outcome.status, outcome.scl_kw, outcome.obligated_quarters
        part.reduction_kwh = rounded(result.reduction_kwh, places=3) if result else None
        part.buy_through_kwh = rounded(result.buy_through_kwh, places=3) if result else None
        part.performance_credit = result.performance_credit if result else None
        part.buy_through_charge = result.buy_through_charge if result else None
        part.agreement_revision = part.agreement.revision
        if before != (part.status, part.performance_credit, part.buy_through_charge):
            part.result_revision, part.result_at, part.cause = part.result_revision + 1, now, cause
        part.save()


def readings_changed(days_by_site: Mapping[int, Collection[date]], *, cause: str, now: datetime) -> None:
    """Settle again whatever the readings of these days can affect."""
    settle_sites(list(days_by_site), cause=cause, now=now)


def settle_stale(*, now: datetime) -> None:
    """Settle again where an agreement has changed since its results were stored."""
    stale = Participation.objects.exclude(agreement_revision=F("agreement__revision"))
    settle_sites(set(stale.values_list("site", flat=True)), cause="The agreement's terms changed", now=now)
