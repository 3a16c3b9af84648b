"""Keeping the ordinary rates and their riders. Bills follow at once, and the ledger posts any difference."""

from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.forms.models import model_to_dict

from enrollment.agreements.actions.caps import set_residential_schedules
from enrollment.core import formats
from enrollment.customers import audit
from enrollment.customers.models import User
from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused
from settlement.pricing import queries
from settlement.pricing.models import NoFactor, RateVersion, RiderFactor, RiderTerms
from settlement.rules.rates.documents import document_of, rate_from
from settlement.rules.rates.rate import RateClass, Unit
from settlement.rules.rates.riders import Period, Rider


def _check_dates(starts: date | None, ends: date | None) -> None:
    if starts and ends and ends <= starts:
        raise Refused("The end must come after the start.", field="ends")


def _list_residential_schedules() -> None:
    set_residential_schedules({rate.code for rate in queries.all_rates() if rate.rate_class is RateClass.RESIDENTIAL})


@transaction.atomic
def add_rate(document: dict[str, Any], *, by: User, now: datetime) -> RateVersion:
    rate = rate_from(document)
    if rate.effective.day != 1:
        raise Refused("A rate starts with a billing month: choose the first day of one.", field="effective")
    place = rate.code, rate.effective, rate.service_level
    if any(place == (other.code, other.effective, other.service_level) for other in queries.all_rates()):
        raise Refused(
            f"{rate.code} already has a version from that date for that service level. "
            "Choose another date, or remove that version first.",
            field="effective",
        )
    version = RateVersion.objects.create(document=document_of(rate))
    _list_residential_schedules()
    audit.record(f"Added a version of the rate {rate.code}", by=by, now=now, after=version.document)
    return version


@transaction.atomic
def remove_rate(version: RateVersion, *, reason: str, by: User, now: datetime) -> None:
    if RateVersion.objects.filter(pk=version.pk).delete()[0]:
        audit.record(f"Removed a version of the rate {version}", by=by, now=now, before=version.document, reason=reason)
        _list_residential_schedules()


@transaction.atomic
def set_rider(code: str, *, new: bool, by: User, now: datetime, **terms: Any) -> None:
    """Add a rider, or change whom one applies to and when. `terms` are the fields of `RiderTerms`."""
    code = code.strip().upper()
    current = next((rider for rider in queries.all_riders() if rider.code == code), None)
    if new and current:
        raise Refused(f"There is already a rider named {code}.", field="code")
    _check_dates(terms.get("starts"), terms.get("ends"))
    units = RiderTerms(code=code, **terms).rider.units
    if current and (stranded := {factor.unit for factor in current.factors} - units):
        raise Refused(f"{code} has factors per {either(sorted(stranded))}, so it must keep that unit.", field="unit")
    before = RiderTerms.objects.filter(code=code).values(*terms).first()
    RiderTerms.objects.update_or_create(code=code, defaults=terms)
    audit.record(f"{'Changed' if current else 'Added'} the rider {code}", by=by, now=now, before=before, after=terms)


def _rider(code: str) -> Rider:
    if rider := next((rider for rider in queries.all_riders() if rider.code == code), None):
        return rider
    raise Refused(f"There is no rider named {code}.")


@transaction.atomic
def add_factor(row: RiderFactor, *, by: User, now: datetime) -> None:
    """Store an unsaved factor. A later one for the same class, level and period takes over from it."""
    rider, factor = _rider(row.rider_code), row.factor
    _check_dates(row.starts, row.ends)
    if row.starts.day != 1:
        raise Refused("A factor starts with a billing month: choose the first day of one.", field="starts")
    if factor.component not in rider.components:
        raise Refused(f"Choose {either(rider.components)}.", field="component")
    if factor.unit not in rider.units:
        raise Refused(f"{rider.code} is charged per {rider.unit}.", field="unit")
    if factor.unit is not Unit.KWH and factor.period in (Period.ON_PEAK, Period.OFF_PEAK):
        raise Refused("Only a factor per kWh can be on-peak or off-peak.", field="period")
    if factor.rate_class in rider.counted_as_other:
        raise Refused(f"{rider.code} counts {factor.rate_class} in the class Other.", field="rate_class")
    place = {name: getattr(row, name) for name in ("rider_code", "component", "unit", "starts", "rate_class", "period")}
    if RiderFactor.objects.filter(**place, service_level=row.service_level).exists():
        raise Refused(f"That factor is already entered from {formats.day(row.starts)}. Remove it to correct it.")
    row.save()
    audit.record(f"Added a factor to the rider {rider.code}", by=by, now=now, after=model_to_dict(row, exclude=["id"]))


@transaction.atomic
def remove_factor(row: RiderFactor, *, reason: str, by: User, now: datetime) -> None:
    if RiderFactor.objects.filter(pk=row.pk).delete()[0]:
        before = model_to_dict(row, exclude=["id"])
        audit.record(f"Removed a factor from the rider {row.rider_code}", by=by, now=now, before=before, reason=reason)


@transaction.atomic
def record_no_factor(code: str, *, starts: date, ends: date | None = None, by: User, now: datetime) -> NoFactor:
    """Bills stop waiting for this rider, in every part, class and period. A factor that is on file still applies."""
    rider = _rider(code)
    _check_dates(starts, ends)
    if starts.day != 1:
        raise Refused("Choose the first day of a month.", field="starts")
    row, new = NoFactor.objects.get_or_create(rider_code=rider.code, starts=starts, ends=ends)
    if new:
        after = {"From": starts, "Until": ends or "A later factor"}
        audit.record(f"Recorded that the rider {rider.code} has no factor", by=by, now=now, after=after)
    return row


@transaction.atomic
def remove_no_factor(row: NoFactor, *, reason: str, by: User, now: datetime) -> None:
    if NoFactor.objects.filter(pk=row.pk).delete()[0]:
        what, before = f"The rider {row.rider_code} needs a factor again", {"From": row.starts, "Until": row.ends}
        audit.record(what, by=by, now=now, before=before, reason=reason)
