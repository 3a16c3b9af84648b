"""Meter files: a correction, an import that was undone, and a customer's own upload."""

from datetime import date, datetime
from decimal import Decimal

from django.core.files.base import ContentFile

from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, local, midnight
from portal.demo.story import Story, moment
from settlement.metering.actions import uploading
from settlement.metering.actions.importing import undo_import
from settlement.metering.actions.working import work
from settlement.metering.models import Upload
from settlement.metering.store import load_between
from settlement.rules.load import kwh, quarters


def _import(name: str, site: Site, day: date, values: list[Decimal], *, by: User, now: datetime) -> Upload:
    starts = quarters(midnight(day), midnight(day + DAY))
    lines = [f"{site.meter_number},{local(at).isoformat()},{value}" for at, value in zip(starts, values, strict=True)]
    file = ContentFile("\n".join(["Meter,Start,kWh", *lines]).encode(), name)
    upload = uploading.receive(file, site=site, by=by, now=now)
    work(upload.pk, now=now)
    upload.refresh_from_db()
    uploading.confirm(upload, version=upload.version, by=by, now=now)
    work(upload.pk, now=now)
    return upload


def plan(story: Story) -> None:
    day = date(story.past, 9, 15)

    @story.at(moment(story.past, 10, 6))
    def correct_an_afternoon(now: datetime) -> None:
        site = story.site("depot")
        stored = [kwh(value) for value in load_between(site.pk, day, day + DAY)[day]]
        wrong = _import("demo-wrong-unit.csv", site, day, [value * 4 for value in stored], by=story.staff, now=now)
        undo_import(wrong, reason="The file held kW, but its heading said kWh.", by=story.staff, now=now)
        revised = [value - 6 if 52 <= position < 60 else value for position, value in enumerate(stored)]
        _import("demo-revised-readings.csv", site, day, revised, by=story.staff, now=now)
        _import("demo-own-logger.csv", site, day, revised, by=story.manager("depot"), now=now)
