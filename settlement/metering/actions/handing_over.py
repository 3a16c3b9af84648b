"""Giving a place's meters, and its readings from a day on, to another of its owners' sites."""

from datetime import date, datetime

from enrollment.customers.models import Site
from settlement.metering import layers, peaks
from settlement.metering.actions.importing import follow
from settlement.metering.models import Delivery, Layer, MeasuredSummer, Meter, MeterDay


def hand_over_readings(giver: Site, taker: Site, day: date, *, cause: str, now: datetime) -> None:
    """The caller holds the lock on readings, and both sites'. Each import can still be undone as a whole."""
    taker.meters.all().delete()
    fields = ("number", "point", "starts", "ends")
    Meter.objects.bulk_create(Meter(site=taker, **meter) for meter in giver.meters.values(*fields))
    taker.meter_number = giver.meter_number
    taker.save(update_fields=["meter_number"])
    days = [model.objects.filter(site=giver, day__gte=day) for model in (MeterDay, Layer)]
    # Copied in order, since a delivery with a higher key is the later word.
    for delivery in Delivery.objects.filter(site=giver, upload__company=None, last_day__gte=day).order_by("pk"):
        if theirs := [rows.filter(delivery=delivery.pk) for rows in days if rows.filter(delivery=delivery.pk).exists()]:
            delivery.pk, delivery.site, delivery.first_day = None, taker, max(delivery.first_day, day)
            delivery.save(force_insert=True)
            for rows in theirs:
                rows.update(site=taker, delivery=delivery)
    days[0].update(site=taker)  # Those that are made of layers name no delivery.
    follow(layers.sum_again(taker.pk), cause=cause, now=now)
    summers = MeasuredSummer.objects.filter(site__in=[giver, taker], year__gte=day.year - 1)
    for year in sorted(set(summers.values_list("year", flat=True))):
        peaks.measure([giver.pk, taker.pk], year)
