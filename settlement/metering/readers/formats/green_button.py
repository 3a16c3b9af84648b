"""Green Button XML (NAESB ESPI). Readings take their meaning from the ReadingType that their block links to."""

import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache

import polars as pl

from settlement.metering.readers import meaning
from settlement.metering.readers.archives import Document
from settlement.metering.readers.formats.atom import Entry, entries
from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import Meaning, meaning_of
from settlement.metering.readers.model import NotIntervalData, Unreadable
from settlement.metering.readers.numbers import exact
from settlement.metering.readers.quality import GREEN_BUTTON, explained
from settlement.metering.readers.readings import VALUE, Channel, Readings
from settlement.metering.readers.text import WANTED, opening
from settlement.metering.readers.timing.lengths import with_lengths
from settlement.metering.readers.timing.zones import FIRST_SECOND, LAST_SECOND
from settlement.metering.readers.units import UNITS, Unit

UNIT_CODES = {"72": UNITS["Wh"], "38": UNITS["W"]}
OTHER_UNIT_CODES = dict.fromkeys(("61", "63", "71", "73"), meaning.REACTIVE) | {"169": meaning.GAS}
SERVICES = {"0": "", "1": meaning.GAS, "2": meaning.WATER}
COMMODITIES = {"0": "", "1": "", "2": "", "26": "", "7": meaning.GAS, "8": meaning.GAS, "9": meaning.WATER}
FLOWS = {"0": "", "1": "", "4": "", "19": meaning.EXPORT, "20": "delivered and exported energy added together"}
NET_FLOW = "4"
RUNNING_TOTALS = ("1", "2", "3", "9")
EXTREMES = dict.fromkeys(("8", "9", "16", "17", "23", "24", "25"), "maximum or minimum values, not interval energy")
RAW = {"line": pl.UInt32, "start": pl.String, "seconds": pl.String, "text": pl.String, "mark": pl.String}


def recognises(data: bytes) -> bool:
    return opening(data).startswith("<")


def _unit(fields: dict[str, str]) -> Unit | None:
    unit, power = UNIT_CODES.get(fields.get("uom", "")), fields.get("powerOfTenMultiplier", "0")
    if unit is None:
        return None
    if not re.fullmatch(r"[-+]?(\d|12)(\.0+)?", power):
        raise Unreadable(f"A ReadingType has the multiplier “{power}”, which is not a power of ten from -12 to 12.")
    exponent = int(power.partition(".")[0])
    scaled = Unit(f"{unit.name} × 10^{exponent}", unit.kilos * Fraction(10) ** exponent, unit.is_power)
    return next((known for known in UNITS.values() if replace(scaled, name=known.name) == known), scaled)


def _meaning(reading_type: Entry | None, usage_point: Entry | None) -> Meaning:
    fields = reading_type.fields if reading_type else {}
    code, flow = fields.get("uom", "72"), fields.get("flowDirection", "0")
    other = (
        SERVICES.get(usage_point.fields.get("kind", "0") if usage_point else "0", meaning.OTHER)
        or COMMODITIES.get(fields.get("commodity", "0"), meaning.OTHER)
        or ("" if code in UNIT_CODES else OTHER_UNIT_CODES.get(code, meaning.OTHER))
        or FLOWS.get(flow, meaning.OTHER)
        or EXTREMES.get(fields.get("dataQualifier", ""), "")
    )
    return Meaning(_unit(fields), other, flow == NET_FLOW, 2 * (fields.get("accumulationBehaviour") in RUNNING_TOTALS))


def _path(href: str) -> str:
    """Feeds mix absolute and relative addresses for one resource."""
    return href.rpartition("/resource/")[2].lstrip("/").lower()


class _Links:
    """Finds an entry's parent by its links, and by the order of the feed where there are none."""

    def __init__(self, feed: list[Entry]) -> None:
        self.of_kind: dict[str, list[Entry]] = {}
        self.named: dict[tuple[str, str], list[Entry]] = {}
        self.latest: dict[int, dict[str, Entry]] = {}
        latest: dict[str, Entry] = {}
        for entry in feed:
            self.of_kind.setdefault(entry.kind, []).append(entry)
            for href in {_path(href) for href in (entry.link("self"), *entry.links.get("related", ())) if href}:
                self.named.setdefault((entry.kind, href), []).append(entry)
            self.latest[id(entry)] = latest = latest | {entry.kind: entry}

    @cached_property
    def types_agree(self) -> bool:
        return len({_meaning(one, None) for one in self.of_kind.get("ReadingType", ())}) <= 1

    def linked(self, entry: Entry, kind: str) -> Entry | None:
        own = _path(entry.link("self") or entry.link("up"))
        above = [own.rsplit("/", steps)[0] for steps in (1, 2)]
        for href in (own, _path(entry.link("up")), *above, *map(_path, entry.links.get("related", ()))):
            found = self.named.get((kind, href), [])
            if len(found) == 1:
                return found[0]
        return None

    def parent(self, entry: Entry, kind: str) -> Entry | None:
        everyone = self.of_kind.get(kind, [])
        return self.linked(entry, kind) or (everyone[0] if len(everyone) == 1 else self.latest[id(entry)].get(kind))

    def reading_type(self, block: Entry, meter_reading: Entry | None) -> Entry | None:
        types = self.of_kind.get("ReadingType", [])
        if meter_reading:
            for href in meter_reading.links.get("related", ()):
                found = [one for one in self.named.get(("ReadingType", _path(href)), []) if one.link("self")]
                if len(found) == 1 and _path(found[0].link("self")) == _path(href):
                    return found[0]
        if linked := self.linked(meter_reading or block, "ReadingType"):
            return linked
        if self.types_agree:
            return next(iter(types), None)
        if not block.links and (before := self.latest[id(block)].get("ReadingType")):
            return before
        raise Unreadable(
            f"The readings from line {block.readings[0][0]} are not linked to any of the file's {len(types)} reading "
            "types, so their unit and flow direction are unknown. Download the file again."
        )


def _meter_path(block: Entry, usage_point: Entry | None) -> str:
    for href in (usage_point.link("self") if usage_point else "", block.link("self"), block.link("up")):
        if found := re.match(r"(?i).*UsagePoint/[^/]+", href):
            return found[0]
    stated = block.fields.get("servicePointId") or block.fields.get("meterSerialNumber")
    return stated or (usage_point.link("self") or usage_point.fields.get("title", "") if usage_point else "")


def _short_names(paths: set[str]) -> dict[str, str]:
    """The usage point's own identifier, with its customer's where two customers share one."""
    uses = Counter(path.rpartition("/")[2] for path in paths)
    parts = {path: path.split("/") for path in paths}
    return {path: names[-1] if uses[names[-1]] == 1 else "/".join(names[-3::2]) for path, names in parts.items()}


@lru_cache(maxsize=256)
def _mark(codes: str | None) -> str | None:
    return codes and "|".join(explained(code, GREEN_BUTTON) for code in codes.split("|"))


def _number(name: str) -> pl.Expr:
    return pl.col(name).str.replace(r"\.0+$", "").cast(pl.Int64, strict=False)


def read(document: Document, job: Job) -> list[Readings]:
    feed = entries(document.data)
    blocks = [entry for entry in feed if entry.readings]
    if not blocks:
        what = "Green Button file holds no interval readings" if feed else "XML file is not Green Button usage data"
        raise NotIntervalData(f"The {what}. {WANTED}")
    links = _Links(feed)
    job.recognise("green button", "ReadingType" in links.of_kind)
    job.understand("Format", "Green Button XML")
    keys: dict[tuple[str, Meaning, str], int] = {}
    rows: list[tuple] = []
    for block in blocks:
        meter_reading = links.parent(block, "MeterReading")
        usage_point = links.parent(meter_reading or block, "UsagePoint")
        reading_type = links.reading_type(block, meter_reading)
        # Some feeds have no ReadingType, and describe the readings in words within the block.
        in_words = meaning_of(f"{block.fields.get('serviceType', '')} {block.fields.get('unitOfMeasure', '')}")
        said = _meaning(reading_type, usage_point) | in_words
        if not (said.unit or said.other or job.options.unit):
            raise job.question(
                "unit",
                "The Green Button file gives no unit or flow direction for its readings (it has no ReadingType that "
                "says). If they are electricity delivered to the customer, which unit are they in?",
            )
        if said.unit and job.options.unit not in (None, "", said.unit.name):
            job.warn(f"The file states its unit, {said.unit.name}, so the unit {job.options.unit} was not used.")
        label = meter_reading.link("self").rpartition("/")[2] if meter_reading else ""
        key = keys.setdefault((_meter_path(block, usage_point), said, label), len(keys))
        defaults = reading_type.fields if reading_type else {}
        usual = block.fields.get("secondsPerInterval") or defaults.get("intervalLength")
        rows += [
            (key, line, start, seconds or usual, text, _mark(codes or defaults.get("defaultQuality")))
            for line, start, seconds, text, codes in block.readings
        ]

    names = _short_names({path for path, _, _ in keys})
    channels = [Channel(names[path], said, document.name, label, dial_at_end=True) for path, said, label in keys]
    frame = pl.DataFrame(rows, schema={"key": pl.UInt32, **RAW}, orient="row")
    start = _number("start")
    frame = frame.with_columns(
        start=pl.when(start > LAST_SECOND).then(start // 1000).otherwise(start),
        seconds=_number("seconds").cast(pl.Int32, strict=False),
        value=exact(frame["text"]),
    )
    readings = Readings(frame.with_columns(unread=VALUE.is_null() & pl.col("text").is_not_null()), channels)
    readings.report_unread()
    readings.leave_out(~pl.col("start").is_between(FIRST_SECOND, LAST_SECOND).fill_null(False), "with no valid time")
    readings.frame = with_lengths(readings.frame.with_columns(stamp="start"), job)
    return [readings]
