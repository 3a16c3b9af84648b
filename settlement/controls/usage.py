"""Reported usage as live load, for both versions. None of it enters settlement."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

from enrollment.core.forms import YEARS
from settlement.live.actions.load import MOST_FIGURES, Figure, record_live_load
from settlement.live.models import Source
from settlement.notices.openadr.models import Report

DURATION = re.compile(
    r"\+?P(?:0+Y)?(?:0+M)?(?:(?P<weeks>\d{1,3})W)?(?:(?P<days>\d{1,4})D)?"
    r"(?:T(?:(?P<hours>\d{1,5})H)?(?:(?P<minutes>\d{1,7})M)?(?:(?P<seconds>\d{1,8})(?:\.\d+)?S)?)?"
)
LARGEST = Decimal("1e18")
UNITS = {"DEMAND": "KW", "USAGE": "KWH"}  # OpenADR 3's payloads, the better first.
WHOLE_SITE = "AGGREGATED_REPORT"


def duration(text: str | None) -> timedelta | None:
    """None for one that is absent, or in months or years."""
    found = DURATION.fullmatch(text or "")
    return timedelta(**{unit: int(count) for unit, count in found.groupdict("0").items()}) if found else None


def moment(text: str | None) -> datetime | None:
    """In UTC, unless it says otherwise."""
    with suppress(ValueError):
        if (found := datetime.fromisoformat(text or "")).year in YEARS:
            return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
    return None


def quantity(value: object) -> Decimal | None:
    with suppress(InvalidOperation):
        if (found := Decimal(str(value)[:60])).is_finite() and found.copy_abs() < LARGEST:
            return round(found, 9)
    return None


def mean_demand(kwh: Decimal, start: datetime, length: timedelta) -> Figure:
    return Figure(start, kwh * 3600 / Decimal(length.total_seconds()), start + length)


def take(figures: Mapping[int, Sequence[Figure]], now: datetime) -> int:
    """A report may hold old or absurd figures beside good ones, which still count. Gives how many did."""
    most = MOST_FIGURES // max(len(figures), 1)
    good = {pk: [each for each in own if not each.obstacle(now)][-most:] for pk, own in figures.items()}
    record_live_load(good, Source.OPENADR, now=now)
    return sum(map(len, good.values()))


def take_report(report: Report, now: datetime) -> None:
    """Of OpenADR 3. One resource among several may be a single chiller, so it must be named as the site."""
    site, resources = report.participation.site, report.content["resources"]
    whole = [each for each in resources if each["resourceName"] in (WHOLE_SITE, site.account_number)]
    if len(whole := whole or resources) != 1:
        return
    stated = {each["payloadType"]: each.get("units") for each in report.content.get("payloadDescriptors") or ()}
    for kind, unit in UNITS.items():
        if (stated.get(kind) or unit).upper() == unit and (figures := list(_figures(whole[0], kind))):
            take({site.pk: figures}, now)
            return


def _figures(resource: dict[str, Any], kind: str) -> Iterator[Figure]:
    """An interval with no period of its own follows the one before. Several values divide it evenly."""
    usual = resource.get("intervalPeriod") or {}
    start = moment(usual.get("start"))
    for interval in resource["intervals"][:MOST_FIGURES]:
        period = interval.get("intervalPeriod") or {}
        start = moment(period["start"]) if "start" in period else start
        length = duration(period.get("duration", usual.get("duration"))) or timedelta(0)
        if start is None or start.year not in YEARS:
            continue
        values: list[object] = next((each["values"] for each in interval["payloads"] if each["type"] == kind), [])
        for place, value in enumerate(map(quantity, values[:MOST_FIGURES])):
            step = length / len(values)
            if value is not None and kind == "DEMAND":
                yield Figure(start + step * place, value, start + step * (place + 1) if step else None)
            elif value is not None and step:
                yield mean_demand(value, start + step * place, step)
        start += length
