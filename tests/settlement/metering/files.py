"""Meter files, and the steps that bring one in."""

from datetime import date, timedelta

from django.core.files.base import ContentFile

from enrollment.tariff.calendar import local
from settlement.metering.actions import uploading
from settlement.metering.actions.working import work
from settlement.metering.store import load_between
from settlement.rules.load import MISSING, kwh
from tests.factories import at

NOW = at("2026-10-05 09:00")
TUESDAY = date(2026, 7, 14)


def rows(values, *, start="2026-07-14 00:00", meter="M-100", minutes=15):
    moments = (at(start) + timedelta(minutes=minutes * index) for index in range(len(values)))
    return [f"{meter},{local(moment).isoformat()},{value}" for moment, value in zip(moments, values, strict=True)]


def csv(lines, *, unit="kWh", name="readings.csv"):
    return ContentFile("\n".join([f"Meter,Start,{unit}", *lines, ""]).encode(), name)


def worked(upload, now=NOW):
    work(upload.pk, now=now)
    upload.refresh_from_db()
    return upload


def previewed(file, by, **arguments):
    return worked(uploading.receive(file, by=by, now=NOW, **arguments))


def answered(upload, by, site=None, **answers):
    step = {"site": site or upload.site, "version": upload.version, "by": by, "now": NOW}
    return worked(uploading.answer(upload, upload.answers | answers, **step))


def confirmed(upload, by):
    return worked(uploading.confirm(upload, version=upload.version, by=by, now=NOW))


def imported(file, by, **arguments):
    return confirmed(previewed(file, by, **arguments), by)


def stored(site, count=4, day=TUESDAY):
    """The day's first few quarter hours in kWh."""
    values = load_between(site.pk, day, day + timedelta(1)).get(day, [MISSING] * count)
    return [None if value == MISSING else kwh(value) for value in values[:count]]
