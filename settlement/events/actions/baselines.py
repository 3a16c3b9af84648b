"""A baseline that staff change for one site and event: other days, or other kWh (sheets 51.34 and 75.4)."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.core import formats
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY
from enrollment.tariff.money import number
from enrollment.tariff.refusal import Refused, require, written
from settlement.events.models import Participation
from settlement.events.settling import Outcome, calculate_with_adjustment, calculate_with_days, settle_sites
from settlement.rules.baseline import adjustment_obstacles, named_day_obstacles, request_is_late
from settlement.rules.calling import start_date

FARTHEST_BACK = DAY * 366
NO_BASELINE = "This event has no baseline: it was cancelled or voided, or is settled on a DAP or FP bill."


def effect_of_days(participation: Participation, days: Sequence[date], *, now: datetime) -> Outcome:
    """The result on these days, or with none on the usual ones. Refuses days that cannot be named."""
    first = start_date(participation.call)
    if days:
        require(named_day_obstacles(days), field="days")
    # Reading: named days come from the year before the event.
    if not all(first - FARTHEST_BACK <= day < first for day in days):
        raise Refused(f"Name days in the year before the event's own, {formats.day(first)}.", field="days")
    outcome = calculate_with_days(participation, days)
    if outcome.measurement is None:
        raise Refused(NO_BASELINE)
    if days and participation.end <= now:
        gaps = outcome.measurement.passed_over
        require((f"{formats.day(day)} lacks readings for the event's hours." for day, _ in gaps), field="days")
    return outcome


def _listed(days: Sequence[date]) -> str:
    return "; ".join(map(formats.day, days)) or "The usual days"


@transaction.atomic
def name_baseline_days(
    participation: Participation, days: Sequence[date], *, reason: str, by: User, now: datetime
) -> Participation:
    """Settle on these five days. With none, go back to the usual ones."""
    reason, days = written(reason), sorted(days)
    lock_sites(pk=participation.site_id)
    part = Participation.objects.get(pk=participation.pk)
    effect_of_days(part, days, now=now)
    if days == part.baseline_days_named:
        raise Refused("The baseline already uses those days.", field="days")
    record(
        f"Baseline days changed for the event of {formats.day(part.start)}",
        site=part.site,
        by=by,
        now=now,
        before={"Baseline days": _listed(part.baseline_days_named)},
        after={"Baseline days": _listed(days)},
        reason=reason,
    )
    part.named_days, part.named_days_reason = [day.isoformat() for day in days], reason if days else ""
    part.save(update_fields=["named_days", "named_days_reason"])
    settle_sites([part.site_id], since=part.start, cause=f"Staff changed the baseline days: {reason}", now=now)
    part.refresh_from_db()
    return part


def effect_of_adjustment(
    participation: Participation, adjustment_kw: Decimal, *, requested_at: datetime, now: datetime
) -> Outcome:
    """The result with so many kW added to each hour of the baseline. Refuses what sheet 75.4 does not allow."""
    edition = participation.agreement.edition
    require(adjustment_obstacles(edition, adjustment_kw), field="adjustment_kw")
    if requested_at > now:
        raise Refused("The customer's request cannot be dated in the future.", field="requested_at")
    if adjustment_kw and request_is_late(edition, participation.start, requested_at):
        raise Refused(
            f"The customer must have asked at least {edition.baseline_request_hours} hours before the event's start, "
            f"{formats.when(participation.start)}. You can still name other baseline days.",
            field="requested_at",
        )
    outcome = calculate_with_adjustment(participation, adjustment_kw)
    if outcome.measurement is None:
        raise Refused(NO_BASELINE)
    return outcome


@transaction.atomic
def adjust_baseline(
    participation: Participation,
    adjustment_kw: Decimal,
    *,
    requested_at: datetime,
    reason: str,
    by: User,
    now: datetime,
) -> Participation:
    """Add this to each hour of the baseline, in place of any earlier adjustment. Zero takes that one away."""
    reason = written(reason)
    lock_sites(pk=participation.site_id)
    part = Participation.objects.get(pk=participation.pk)
    effect_of_adjustment(part, adjustment_kw, requested_at=requested_at, now=now)
    if adjustment_kw == part.adjustment_kw:
        raise Refused(f"The adjustment is already {number(adjustment_kw)} kW.", field="adjustment_kw")
    record(
        f"Baseline adjusted for the event of {formats.day(part.start)}",
        site=part.site,
        by=by,
        now=now,
        before={"Adjustment": f"{number(part.adjustment_kw)} kW"},
        after={"Adjustment": f"{number(adjustment_kw)} kW", "Asked for": formats.when(requested_at)},
        reason=reason,
    )
    part.adjustment_kw, part.adjustment_reason = adjustment_kw, reason
    part.save(update_fields=["adjustment_kw", "adjustment_reason"])
    settle_sites([part.site_id], since=part.start, cause=f"Staff adjusted the baseline: {reason}", now=now)
    part.refresh_from_db()
    return part
