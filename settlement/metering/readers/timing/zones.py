"""When a zone's clocks change, and the zones that files name. Times are seconds since 1970."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from settlement.metering.readers.job import zone_named
from settlement.metering.readers.limits import FIRST_YEAR, LAST_YEAR

HOUR, DAY = 3600, 86_400
EPOCH = date(1970, 1, 1)
FIRST_SECOND = (date(FIRST_YEAR, 1, 1) - EPOCH).days * DAY
LAST_SECOND = (date(LAST_YEAR + 1, 1, 1) - EPOCH).days * DAY - 1
# Each zone's abbreviation, name in words and standard offset in hours.
ZONES = {
    "America/New_York": ("E", "eastern", -5),
    "America/Chicago": ("C", "central", -6),
    "America/Denver": ("M", "mountain", -7),
    "America/Los_Angeles": ("P", "pacific", -8),
}
OFFSETS = (
    {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "AKST": -9, "AKDT": -8, "HST": -10}
    | {f"{letter}ST": hours for letter, _, hours in ZONES.values()}
    | {f"{letter}DT": hours + 1 for letter, _, hours in ZONES.values()}
)


class Change(NamedTuple):
    at: int
    before: int
    after: int

    @property
    def wall(self) -> int:
        """What the clock reads as it is changed: 02:00 in North America, in spring and in fall."""
        return self.at + self.before

    @property
    def day(self) -> int:
        return self.wall - self.wall % DAY

    @property
    def shift(self) -> int:
        return self.after - self.before


def day_of(second: int) -> date:
    return EPOCH + timedelta(seconds=second)


def offset_at(zone: ZoneInfo, second: int) -> int:
    return int((datetime.fromtimestamp(second, zone).utcoffset() or timedelta()).total_seconds())


def standard_offset(zone: ZoneInfo, second: int) -> int:
    return min(offset_at(zone, second + days * DAY) for days in (0, 122, 244))


@lru_cache(maxsize=1024)
def _changes_in(zone: ZoneInfo, year: int) -> list[Change]:
    first, end = (int(datetime(year + more, 1, 1, tzinfo=UTC).timestamp()) for more in (0, 1))
    found = []
    for early in range(first, end, 7 * DAY):
        late = min(early + 7 * DAY, end)
        before, after = offset_at(zone, early), offset_at(zone, late)
        if before != after:
            at = next(at for at in range(early, late + 1, 900) if offset_at(zone, at) != before)
            found.append(Change(at, before, after))
    return found


def changes(zone: ZoneInfo, first: int, last: int) -> list[Change]:
    years = range(day_of(first - DAY).year, day_of(last + DAY).year + 1)
    return [
        change for year in years for change in _changes_in(zone, year) if first - 2 * DAY < change.at < last + 2 * DAY
    ]


def offset_named(text: str) -> int | None:
    """Seconds east of UTC for Z, CDT, -05:00, -0500 or UTC-5."""
    text = text.strip(" ()").upper().replace("−", "-")
    if text in OFFSETS:
        return OFFSETS[text] * HOUR
    found = re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d\d?):?([0-5]\d)?(?::00)?(?: ?\(?[A-Z ]{3,30})?(?:\[.*\])?", text)
    if not found or int(found[2]) > 14:
        return None
    return (int(found[2]) * HOUR + int(found[3] or 0) * 60) * (-1 if found[1] == "-" else 1)


class StatedClock(NamedTuple):
    """What a heading or a note says about the clock of the stamps."""

    zone: ZoneInfo | None = None
    offset: int | None = None
    standard: int = 0  # 1 mentions standard time, which people also say loosely; 2 insists on it

    def zone_or(self, given: ZoneInfo) -> ZoneInfo:
        """MST agrees with Phoenix as well as with Denver, so a given zone stands unless it is another one."""
        differs = self.zone and standard_offset(self.zone, LAST_SECOND) != standard_offset(given, LAST_SECOND)
        return self.zone if self.zone and differs else given


UNSTATED = StatedClock()


def clock_stated(text: str) -> StatedClock:
    spaced = re.sub(r"_|(?<=[a-z])(?=[A-Z])|(?<=UTC|GMT)(?=[A-Z][a-z])", " ", text)
    insists = re.search(
        r"(?i)standard time (all|year|through|only)|local standard|\bLST\b|(not?|without)\b[\w ]{0,20}(daylight|\bdst)"
        r"|(daylight|\bdst)[\w ]{0,30}\W+(no|off|false)$",
        spaced,
    )
    standard = 2 if insists else int(bool(re.search(r"(?i)\b[ECMP]ST\b(?! ?/)|standard time", spaced)))
    if (named := re.search(r"\b(America|US|Canada|Europe|Asia|Australia|Pacific)(/\w+)+", text)) and (
        zone := zone_named(named[0])
    ):
        return StatedClock(zone, None, standard)
    for name, (letter, word, _) in ZONES.items():
        spelled = rf"(?i:\b{letter}[SDP]T\b|\b{word} (standard |daylight |prevailing )?time|zone\W+{word}|\({word}\))"
        if re.search(rf"{spelled}|\b{letter}T\b", spaced) and "europe" not in text.lower():
            return StatedClock(ZoneInfo(name), None, standard)
    if universal := re.search(r"(?i)\b(UTC|GMT)\b( ?[-+−]\d\d?(:?\d\d)?)?(?! offset)", spaced):
        return StatedClock(None, offset_named(universal[0]), standard)
    return StatedClock(None, None, standard)
