"""Meter files: a correction, an undo, a customer's own upload, an estimate and a meter exchange."""

from datetime import date, datetime
from decimal import Decimal

from django.core.files.base import ContentFile

from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, local, midnight
from portal.demo.story import Story, moment
from settlement.metering.actions import uploading
from settlement.metering.actions.importing import undo_import
from settlement.metering.actions.meters import exchange_meter
from settlement.metering.actions.withdrawing import mark_missing
from settlement.metering.actions.working import work
from settlement.metering.models import Upload
from settlement.metering.store import load_between
from settlement.rules.load import kwh, quarters
from settlement.usage import estimating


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

    @story.at(moment(story.past, 10, 7))
    def replace_a_faulty_meter(now: datetime) -> None:
        site, staff, days = story.site("depot"), story.staff, (day + DAY, day + DAY * 2)
        morning = list(quarters(moment(story.past, 9, 16, 4), moment(story.past, 9, 16, 9)))
        mark_missing(site, morning, reason="The meter failed its self-test that morning.", by=staff, now=now)
        [option] = estimating.options(site, estimating.plan(site, *days, now=now), *days, by=staff, now=now)
        seen, reason = [option.effect.fingerprint], "The meter recorded nothing that can be trusted."
        estimating.estimate(site, *days, in_events="", seen=seen, reason=reason, by=staff, now=now)
        exchanged, old = moment(story.past, 9, 22, 10, 30), site.meter_number
        exchange_meter(site, old, f"{old}-B", starts=exchanged, reason="The old meter was faulty.", by=staff, now=now)
