"""Asking a device for its sites' usage, and taking what it sends as live load."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from settlement.controls.models import Device
from settlement.controls.openadr2.messages import Code, Fault, Node, Reply, span
from settlement.controls.usage import duration, mean_demand, moment, quantity, take
from settlement.live.figures import LONGEST, Figure

EVERY = timedelta(minutes=1)
KILO_EXPONENTS = {"micro": -9, "m": -6, "c": -5, "d": -4, "none": -3, "k": 0, "M": 3, "G": 6}
POWER, ENERGY, REGISTER = KINDS = ("power", "energy", "register")  # The best first.
NO_VALUE = ("No Quality", "No New Value", "Quality Bad")
NOTHING_ASKED = "No usage is asked for. Offer real power or energy, with the site's account number as its resourceID."


@dataclass
class Point:
    """The one data point that stands for a site's whole load. `last` is a register's latest time and kWh."""

    site_id: int
    report: str
    r_id: str
    kind: str
    exponent: int
    seconds: int
    last: tuple[str, str] | None = None


def _point(site_id: int, report: Node, offered: Node) -> Point | None:
    item = next(iter(offered.all("powerReal") or offered.all("energyReal")), None)
    kind = offered.text("reportType")
    if item is None or kind not in ("usage", "reading", "demand", "avgUsage", "avgDemand"):
        return None
    shortest, longest = (duration(offered.text(f"oadrSamplingRate/oadr{end}Period")) for end in ("Min", "Max"))
    every = max(min(EVERY, longest or EVERY), shortest or timedelta(0))
    if every > LONGEST or (exponent := KILO_EXPONENTS.get(item.text("siScaleCode"))) is None:
        return None
    kind = POWER if item.name == "powerReal" else REGISTER if kind == "reading" else ENERGY
    ids = report.id("reportSpecifierID"), offered.id("rID")
    return Point(site_id, *ids, kind, exponent, int(every.total_seconds()))


def _chosen(device: Device, message: Node) -> list[Point]:
    """One of several resources may be a single chiller, so it counts only if it is named as the site."""
    sites = dict(device.credential.own_sites().values_list("account_number", "pk"))
    only_site = next(iter(sites.values())) if len(sites) == 1 else 0
    named, unnamed = defaultdict[int, list[Point]](list), defaultdict[str, list[Point]](list)
    for report in message.all("oadrReport"):
        if report.text("reportName").endswith("TELEMETRY_USAGE"):
            for offered in report.all("oadrReportDescription"):
                resource = offered.text("reportDataSource/resourceID")
                site_id = sites.get(resource) or sites.get(offered.text("rID"))
                if point := _point(site_id or only_site, report, offered):
                    (named[site_id] if site_id else unnamed[resource]).append(point)
    if not named and only_site and len(unnamed) == 1:
        named[only_site] = next(iter(unnamed.values()))
    chosen = []
    for points in named.values():
        best = min((each.kind for each in points), key=KINDS.index)
        if len(alike := [each for each in points if each.kind == best]) == 1:  # Else they are phases, or submeters.
            chosen += alike
    return chosen


def register(device: Device, message: Node, now: datetime) -> Reply:
    points = _chosen(device, message)
    _keep(device, points)
    requests = [asdict(each) | {"every": span(timedelta(seconds=each.seconds))} for each in points]
    return Reply("oadrRegisteredReport", {"requests": requests} if points else {"description": NOTHING_ASKED})


def created(device: Device, message: Node, now: datetime) -> Reply:
    return Reply("oadrResponse")


def update(device: Device, message: Node, now: datetime) -> Reply:
    points = {(each["report"], each["r_id"]): Point(**each) for each in device.points}
    own = set(device.credential.own_sites().values_list("pk", flat=True))
    figures, asked_for = defaultdict(list), False
    for report in message.all("oadrReport"):
        specifier = report.text("reportSpecifierID")
        for r_id, start, length, value in sorted(_values(report), key=lambda each: each[1]):
            if (point := points.get((specifier, r_id))) and point.site_id in own:
                asked_for = True
                if value is not None and (figure := _figure(point, start, length, value.scaleb(point.exponent))):
                    figures[point.site_id].append(figure)
    if not asked_for:
        raise Fault(Code.INVALID_ID, "The report has no timed value that was asked for. Register it first.")
    _keep(device, list(points.values()))
    left_out = sum(map(len, figures.values())) - take(figures, now)
    advice = f"{left_out} left out, as too old, too large or in the future. Check the clock and the scale."
    return Reply("oadrUpdatedReport", {"description": advice} if left_out else {})


def _keep(device: Device, points: list[Point]) -> None:
    Device.objects.filter(pk=device.pk).update(points=list(map(asdict, points)))


def _values(report: Node) -> Iterator[tuple[str, datetime, timedelta, Decimal | None]]:
    """An interval with no start follows the one before. A value of bad quality is missing, and not zero."""
    start = moment(report.text("dtstart/date-time"))
    for interval in report.all("intervals/interval"):
        start = moment(interval.text("dtstart/date-time")) if interval.all("dtstart") else start
        length = min(duration(interval.text("duration/duration")) or timedelta(0), LONGEST * 24)
        if start:
            for payload in interval.all("oadrReportPayload"):
                bad = payload.text("oadrDataQuality").startswith(NO_VALUE)
                yield payload.text("rID"), start, length, None if bad else quantity(payload.text("payloadFloat/value"))
            start += length


def _figure(point: Point, start: datetime, length: timedelta, value: Decimal) -> Figure | None:
    """Energy with no duration is that of the period just ended, or else a register's count."""
    if point.kind == POWER:
        return Figure(start, value, start + length if length else None)
    if length:
        return mean_demand(value, start, length)
    if point.kind == ENERGY:
        return mean_demand(value, start - timedelta(seconds=point.seconds), timedelta(seconds=point.seconds))
    before, point.last = point.last, (start.isoformat(), str(value))
    if before and (since := datetime.fromisoformat(before[0])) < start and Decimal(before[1]) <= value:
        return mean_demand(value - Decimal(before[1]), since, start - since)
    return None
