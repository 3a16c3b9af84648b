"""The test's own record of what was done, and the tariff's figures. It imports nothing from the product."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction as F
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("America/Chicago")
DAY, HOUR, QUARTER = timedelta(days=1), timedelta(hours=1), timedelta(minutes=15)
HOLIDAYS = {  # As observed, from January 2026 to May 2027.
    *(date(2026, *day) for day in [(1, 1), (1, 19), (2, 16), (5, 25), (7, 3), (9, 7), (11, 11), (11, 26), (11, 27)]),
    *(date(2026, 12, 24), date(2026, 12, 25), date(2027, 1, 1), date(2027, 1, 18), date(2027, 2, 15)),
    date(2027, 5, 31),
}
CBL_KW = 500
RATES = {"PL-TOU": F("0.05"), "PL-1": F("0.06"), "LPL-1": F("0.04")}  # $/kWh, beside $100 a month and $2 per kW.


class Sheet(NamedTuple):
    """The subscription price, and the loss factors of service levels 1 to 5."""

    price: F
    demand: tuple
    energy: tuple


def _sheet(price, *factors):
    return Sheet(F(price), *(tuple(map(F, each.split())) for each in factors))


class Edition(NamedTuple):
    code: str
    filed: Sheet
    notices: dict
    limits: dict
    longest: int


_OKLAHOMA = _sheet("5.85", "1.02203 1.04822 1.07386 1.08484 1.08491", "1.01947 1.02713 1.03853 1.06091 1.07450")
_ARKANSAS = _sheet("7.17", "1.02326 1.05070 1.08332 1.09857 1.08580", "1.02143 1.02847 1.04045 1.06321 1.07773")
OK_2022 = Edition("OK-2022", _OKLAHOMA, {240: 1, 60: F("1.1")}, {40: 1, 80: F("1.1"), 160: F("1.25")}, 48)
OK_2009 = Edition("OK-2009", _OKLAHOMA, {240: 1, 30: F("1.1")}, {120: 1, 240: F("1.25")}, 8)
AR_2017 = Edition("AR-2017", _ARKANSAS, {240: 1, 30: F("1.1")}, {40: 1, 80: 2, 160: F("2.25")}, 8)


def as_decimal(fraction):
    return Decimal(fraction.numerator) / fraction.denominator


def wall(moment):
    return moment.astimezone(ZONE)


def day_of(moment):
    return wall(moment).date()


@cache
def midnight(day):
    return datetime.combine(day, time(), ZONE).astimezone(UTC)


def month_of(day):
    return day.replace(day=1)


def next_month(day):
    return month_of(month_of(day) + DAY * 31)


def year_of(day):
    return day.year - (day.month < 4)


def next_season(day):
    return min(first for year in (0, 1) for month in (6, 11) if (first := date(day.year + year, month, 1)) > day)


@cache
def days(first, end):
    return [first + DAY * offset for offset in range((end - first).days)]


@lru_cache(maxsize=2048)
def quarters(start, end):
    return [start + QUARTER * index for index in range((end - start) // QUARTER)]


def latest(changes, day, first):
    """The value on a day, from (day, value) changes in the order in which they were made."""
    return next((value for start, value in sorted(changes, key=lambda each: each[0])[::-1] if start <= day), first)


def marginal_cost(hour):
    return F(15 + int(hour.timestamp()) // 3600 * 37 % 90, 1000)


@dataclass(eq=False)
class Program:
    events: list = field(default_factory=list)
    holidays: set = field(default_factory=HOLIDAYS.copy)
    corrected_sheets: dict = field(default_factory=dict)  # By edition and year.

    def is_work_day(self, day):
        return day.weekday() < 5 and day not in self.holidays


class Choices(NamedTuple):
    scl_kw: int
    notice_minutes: int
    hour_limit: int


@dataclass(eq=False)
class Application:
    year: int
    pk: int
    choices: Choices
    peak_kw: F
    first_signed: Choices
    in_window: bool
    level: int
    ruled_continuing: bool = False
    sent_back: bool = False
    accepted_on: date | None = None
    changes: list = field(default_factory=list)
    ends: date | None = None
    bought_on: date = date.min

    @property
    def effective(self):
        return max(date(self.year, 4, 1), self.accepted_on)

    def can_be_called(self, day):
        return bool(self.accepted_on) and max(self.effective, self.bought_on) <= day < (
            self.ends or date(self.year + 1, 4, 1)
        )

    def scl_on(self, day):
        return latest(self.changes, day, self.choices.scl_kw)


@dataclass(eq=False)
class Event:
    pk: int
    price: F
    by_quarter: bool
    demonstration: bool
    called_at: datetime
    endings: int = 0  # How often staff have released or cancelled any of its sites.
    parts: list = field(default_factory=list)
    cancelled: bool = False


@dataclass
class News:
    """Word to a site of time that it owes from a moment, or of a price. Once it has been found late, it stays so."""

    at: datetime
    owed_from: datetime
    price: F | None = None
    late: bool = False


@dataclass(eq=False)
class Part:
    """One site's part in an event. `told` is the kW and the obligated quarter hours of its last notice."""

    pk: int
    event: Event
    site: "Site"
    application: Application
    start: datetime
    end: datetime
    called_price: F
    told: tuple | None = None
    news: list = field(default_factory=list)
    struck: str = ""
    struck_at: datetime | None = None
    endings_then: int = 0
    hold: str = ""
    named_days: tuple = ()
    adjustment_kw: int = 0

    @property
    def day(self):
        return day_of(self.start)

    @property
    def quarters(self):
        return quarters(self.start, self.end)

    @property
    def notice(self):
        return timedelta(minutes=self.application.choices.notice_minutes)

    def in_force(self):
        same_year = (
            each for each in self.site.place.parts if each.application.year == self.application.year and not each.struck
        )
        used = sum(len(each.quarters) for each in same_year if each.start < self.start)
        left = max(self.application.choices.hour_limit * 4 - used, 0)
        return self.application.scl_on(self.day), min(left, len(self.quarters))

    def owed(self):
        return tuple(map(min, self.in_force(), self.told))

    @property
    def told_price(self):
        """The last of which the site had its notice."""
        return [self.called_price, *(each.price for each in self.news if each.price and not each.late)][-1]

    @property
    def prices(self):
        return sorted((self.told_price, self.event.price))

    def tell(self, now):
        """Less is told at once. More is told only with the site's notice."""
        kw, count = self.in_force()
        was_kw, was_count = self.told or (-1, 0)
        more_from = self.start + QUARTER * was_count
        if self.told and now > self.start - self.notice:
            kw = min(kw, was_kw)
        if self.told and now > more_from - self.notice:
            count = min(count, was_count)
        if not self.told or (count and kw > was_kw):
            self.news.append(News(now, self.start))
        elif count > was_count:
            self.news.append(News(now, more_from))
        self.told = kw, count

    def judge(self):
        """Time that was told with less than the site's notice holds its buy-through, unless that has been waived."""
        for each in self.news:
            if not each.late and each.owed_from - self.notice < each.at and (each.price or each.owed_from < self.end):
                each.late = True
                if not each.price and self.hold != "waived":
                    self.hold = "held"

    def strike(self, how, now):
        self.struck, self.struck_at, self.endings_then = how, now, self.event.endings


@dataclass(eq=False)
class Stay:
    """A request for Day-Ahead Pricing or Flex Price. It has no `starts` until the base line is accepted."""

    pk: int
    tariff: str
    wanted: date
    starts: date | None = None
    ends: date | None = None
    franchise: list = field(default_factory=list)

    def covers(self, day):
        return bool(self.starts) and self.starts <= day < (self.ends or date.max)


@dataclass(eq=False)
class Place:
    """What goes on from one owner's site to the next one's."""

    sites: list = field(default_factory=list)
    imports: list = field(default_factory=list)  # Each is its id, and milliwatt-hours by day.
    load: dict = field(default_factory=dict)

    @property
    def parts(self):
        return [part for site in self.sites for part in site.parts]

    def lay_imports(self):
        self.load = {day: values for _, imported in self.imports for day, values in imported.items()}


@dataclass(eq=False)
class Site:
    pk: int
    edition: Edition
    program: Program
    first_level: int = 5
    levels: list = field(default_factory=list)
    manual_lines: list = field(default_factory=list)
    applications: dict = field(default_factory=dict)
    open_until: dict = field(default_factory=dict)
    parts: list = field(default_factory=list)
    stays: list = field(default_factory=list)
    schedules: list = field(default_factory=list)
    place: Place = field(default_factory=Place)
    sold_on: date | None = None

    def __post_init__(self):
        self.place.sites.append(self)

    @property
    def load(self):
        return self.place.load

    def kwh(self, moment):
        day = day_of(moment)
        return F(self.load[day][(moment - midnight(day)) // QUARTER], 10**6) if day in self.load else None

    def can_be_called(self, day):
        return any(each.can_be_called(day) for each in self.applications.values())

    def stay_on(self, day):
        return next((stay for stay in self.stays if stay.covers(day)), None)

    def level_on(self, day):
        return latest(self.levels, day, self.first_level)

    def sheet(self, year):
        return self.program.corrected_sheets.get((self.edition.code, year), self.edition.filed)

    def is_free(self, start, end):
        """One event in 24 hours. A voided one still counts."""
        others = (part for part in self.place.parts if part.struck in ("", "void"))
        return not any(abs(part.start - start) < DAY or (part.start < end and start < part.end) for part in others)
