"""A site's meters: adding, exchanging, correcting and removing one. Each sums the site's load again."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction
from django.db.models import Max

from enrollment.core import formats
from enrollment.customers.actions.locks import lock_readings, lock_register, lock_site
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.customers.sales import Sales
from enrollment.customers.site_details import read_detail
from enrollment.tariff.calendar import QUARTER
from enrollment.tariff.refusal import Refused
from settlement.metering import layers
from settlement.metering.actions.importing import follow, require_may_change
from settlement.metering.models import Delivery, Meter
from settlement.metering.service import Service, loose, service_of


def in_service(meter: Meter) -> str:
    starts, ends = (moment and formats.when(moment) for moment in (meter.starts, meter.ends))
    return f"From {starts or 'the first reading'}{f' until {ends}' if ends else ''}"


@contextmanager
def _changing(site: Site, what: str, *, reason: str, by: User, now: datetime) -> Iterator[list[Meter]]:
    """Gives the site's meters to be edited in place. Then it checks them, saves them and follows the change."""
    require_may_change(by, None)
    with transaction.atomic():
        lock_readings()
        lock_register()
        site = lock_site(site.pk)
        meters = list(service_of(site).meters)
        before = {str(meter): in_service(meter) for meter in meters}
        yield meters
        for meter in meters:
            _check(meter, meters)
        site.meters.exclude(pk__in=[meter.pk for meter in meters if meter.pk]).delete()
        for meter in meters:
            meter.save()
        site.meter_number = next((meter.number for meter in site.meters.all() if meter.ends is None), "")
        site.save(update_fields=["meter_number"])
        after = {str(meter): in_service(meter) for meter in meters}
        record(what, by=by, now=now, site=site, before=before, after=after, reason=reason)
        follow(layers.sum_again(site.pk), cause=f"{what}{reason and ': '}{reason}", now=now)


def _check(meter: Meter, meters: list[Meter]) -> None:
    for field in ("starts", "ends"):
        if (moment := getattr(meter, field)) and moment.timestamp() % QUARTER.seconds:
            raise Refused("A meter starts and ends on a quarter hour, such as 10:15.", field=field)
    if meter.starts and meter.ends and meter.ends <= meter.starts:
        raise Refused(f"{meter} would leave service before it enters it, on {formats.when(meter.starts)}.")
    for other in meters:
        if other is not meter and loose(other.number) == loose(meter.number):
            raise Refused(f"This site already has meter {other}.", field="number")
        if other is not meter and other.point == meter.point and other.serves(meter.starts, meter.ends):
            raise Refused(f"One of {meter} and {other} replaced the other, so they cannot be in service together.")


def _free(meter: Meter) -> Meter:
    """A meter can move to another site, but cannot serve two at once."""
    elsewhere = Site.objects.exclude(pk__in=Sales().same_place(meter.site_id)).filter(sold_on=None)
    others = [
        *Meter.objects.filter(site__in=elsewhere, number__iexact=meter.number),
        *(Meter(site=site) for site in elsewhere.filter(meter_number__iexact=meter.number, meters=None)),
    ]
    for other in others:
        if meter.number and other.serves(meter.starts, meter.ends):
            whose = f"{other.site} ({other.site.company})"
            raise Refused(f"{whose} has this meter in service then. End its service there first.", field="number")
    return meter


def _number(typed: str) -> str:
    try:
        number: str = read_detail("meter_number", typed)
    except Refused as refusal:
        raise Refused(*refusal.reasons, field="number") from refusal
    if not loose(number):
        raise Refused("Enter the meter's number.", field="number")
    return number


def _find(meters: list[Meter], number: str) -> Meter:
    for meter in meters:
        if meter.number == number:
            return meter
    raise Refused(f"This site has no meter {number}.", field="meter")


def add_meter(
    site: Site,
    number: str,
    *,
    starts: datetime | None,
    ends: datetime | None = None,
    reason: str = "",
    by: User,
    now: datetime,
) -> Meter:
    """One that starts just as another ends takes that one's place, as in an exchange."""
    meter = Meter(site=site, number=_number(number), starts=starts, ends=ends)
    with _changing(site, f"Meter {meter} added", reason=reason, by=by, now=now) as meters:
        used = Delivery.objects.filter(site=site, upload__company=None).aggregate(point=Max("point"))["point"]
        if [each.number for each in meters] == [""] and not used:
            meters.clear()
        elif any(not each.number and each.serves(starts, ends) for each in meters):
            raise Refused("Give the site's present meter its number first, so that files can tell the two apart.")
        vacated = {each.point for each in meters if starts and each.ends == starts}
        vacated -= {each.point for each in meters if each.serves(starts, ends)}
        meter.point = min(vacated, default=max([used or 0, *(each.point for each in meters)]) + 1)
        meters.append(_free(meter))
    return meter


def exchange_meter(
    site: Site, meter: str, number: str, *, starts: datetime, reason: str = "", by: User, now: datetime
) -> Meter:
    """The meter numbered `meter` ends at `starts`, and the one numbered `number` takes its place."""
    new = Meter(site=site, number=_number(number), starts=starts)
    with _changing(
        site, f"Meter {meter or 'with no number'} exchanged for {new}", reason=reason, by=by, now=now
    ) as meters:
        old = _find(meters, meter)
        if (old.starts and starts <= old.starts) or (old.ends and old.ends < starts):
            raise Refused(f"{old} was not in service then. {in_service(old)}.", field="starts")
        new.point, new.ends, old.ends = old.point, None if old.ends == starts else old.ends, starts
        meters.append(_free(new))
    return new


def change_meter(
    site: Site,
    meter: str,
    number: str,
    *,
    starts: datetime | None,
    ends: datetime | None,
    reason: str = "",
    by: User,
    now: datetime,
) -> Meter:
    """Correct a meter's number or its dates, or end its service. Moving an exchange moves it for both meters."""
    number = number if number == meter else _number(number)
    with _changing(site, f"Meter {number or 'with no number'} changed", reason=reason, by=by, now=now) as meters:
        changed = _find(meters, meter)
        for other in Service(meters).at(changed.point):
            if starts and other.ends and other.ends == changed.starts:
                other.ends = starts
            elif ends and other.starts and other.starts == changed.ends:
                other.starts = ends
        if number != meter:
            _relabel(changed, Service(meters), number)
        changed.number, changed.starts, changed.ends = number, starts, ends
        for each in Service(meters).at(changed.point):
            _free(each)
    return changed


def _relabel(meter: Meter, service: Service, number: str) -> None:
    """A meter keeps its readings when its number is corrected."""
    deliveries = Delivery.objects.filter(site=meter.site_id)
    labels = [label for label in set(deliveries.values_list("label", flat=True)) if service.named(label) is meter]
    deliveries.filter(label__in=labels).update(label=number, point=meter.point)


def remove_meter(site: Site, meter: str, *, reason: str = "", by: User, now: datetime) -> None:
    """For one that was recorded by mistake. A meter that it replaced stays in service instead."""
    with _changing(site, f"Meter {meter or 'with no number'} removed", reason=reason, by=by, now=now) as meters:
        gone = _find(meters, meter)
        if len(meters) == 1:
            raise Refused("This is the site's only meter. Change its number or its dates instead.")
        meters.remove(gone)
        for other in Service(meters).at(gone.point):
            if other.ends and other.ends == gone.starts:
                other.ends = gone.ends
                _free(other)
