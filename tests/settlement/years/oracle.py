"""What the tariff says a year is worth, from the test's own record of what was done.

It is written from the rules, in exact fractions, and imports nothing from the product.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction as F
from functools import cache, lru_cache
from math import floor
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


class Edition(NamedTuple):
    """With its state's prices at service level 5."""

    code: str
    price: F
    demand_laf: F
    energy_laf: F
    notices: dict
    limits: dict
    longest: int


_OKLAHOMA = F("5.85"), F("1.08491"), F("1.07450")
OK_2022 = Edition("OK-2022", *_OKLAHOMA, {240: 1, 60: F("1.1")}, {40: 1, 80: F("1.1"), 160: F("1.25")}, 48)
OK_2009 = Edition("OK-2009", *_OKLAHOMA, {240: 1, 30: F("1.1")}, {120: 1, 240: F("1.25")}, 8)
AR_2017 = Edition(
    "AR-2017", F("7.17"), F("1.08580"), F("1.07773"), {240: 1, 30: F("1.1")}, {40: 1, 80: 2, 160: F("2.25")}, 8
)


def cents(dollars):
    return floor(abs(dollars) * 100 + F(1, 2)) * (1 if dollars > 0 else -1)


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
    sent_back: bool = False
    accepted_on: date | None = None
    changes: list = field(default_factory=list)
    ends: date | None = None

    @property
    def effective(self):
        return max(date(self.year, 4, 1), self.accepted_on)

    def can_be_called(self, day):
        return bool(self.accepted_on) and self.effective <= day < (self.ends or date(self.year + 1, 4, 1))

    def scl_on(self, day):
        return latest(self.changes, day, self.choices.scl_kw)


@dataclass(eq=False)
class Event:
    pk: int
    price: F
    by_quarter: bool
    demonstration: bool
    parts: list = field(default_factory=list)
    cancelled: bool = False


@dataclass(eq=False)
class Part:
    """One site's part in an event. `told` is the kW and the obligated quarter hours of its last notice."""

    pk: int
    event: Event
    site: "Site"
    application: Application
    start: datetime
    end: datetime
    told: tuple | None = None
    struck: str = ""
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
        same_year = (each for each in self.site.parts if each.application is self.application and not each.struck)
        used = sum(len(each.quarters) for each in same_year if each.start < self.start)
        left = max(self.application.choices.hour_limit * 4 - used, 0)
        return self.application.scl_on(self.day), min(left, len(self.quarters))

    def owed(self):
        return tuple(map(min, self.in_force(), self.told))

    def tell(self, now):
        """Less is told at once. More is told only with the site's notice."""
        kw, count = self.in_force()
        if self.told and now > self.start - self.notice:
            kw = min(kw, self.told[0])
        if self.told and now > self.start + QUARTER * self.told[1] - self.notice:
            count = min(count, self.told[1])
        self.told = kw, count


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
class Site:
    pk: int
    edition: Edition
    applications: dict = field(default_factory=dict)
    open_until: dict = field(default_factory=dict)
    parts: list = field(default_factory=list)
    stays: list = field(default_factory=list)
    schedules: list = field(default_factory=list)
    imports: list = field(default_factory=list)  # Each is its id, and milliwatt-hours by day.
    load: dict = field(default_factory=dict)

    def lay_imports(self):
        self.load = {day: values for _, imported in self.imports for day, values in imported.items()}

    def kwh(self, moment):
        day = day_of(moment)
        return F(self.load[day][(moment - midnight(day)) // QUARTER], 10**6) if day in self.load else None

    def can_be_called(self, day):
        return any(each.can_be_called(day) for each in self.applications.values())

    def stay_on(self, day):
        return next((stay for stay in self.stays if stay.covers(day)), None)

    def monthly_credit(self, year, choices, peak_kw):
        edition, before = self.edition, self.applications.get(year - 1)
        share = F("1.1") if edition is OK_2022 and choices.scl_kw >= peak_kw * F("0.15") else 1
        standing = F("1.1") if before and before.accepted_on and not before.ends else 1
        options = edition.notices[choices.notice_minutes] * edition.limits[choices.hour_limit]
        return choices.scl_kw * edition.price * share * options * standing * edition.demand_laf


def subscription_credit(site, application, month, events):
    if month.month not in (6, 7, 8, 9) or not application.accepted_on:
        return 0
    held = (part for event in events if event.demonstration and not event.cancelled for part in event.parts)
    shown = [part.day for part in held if part.site.edition is OK_2022 and part.application.year == application.year]
    if site.edition is OK_2022 and not application.in_window and shown and application.effective > min(shown):
        return 0
    whole = days(month, next_month(month))
    loads = Counter(application.scl_on(day) for day in whole if application.can_be_called(day))
    year, choices, peak = application.year, application.choices, application.peak_kw
    return cents(
        sum(site.monthly_credit(year, choices._replace(scl_kw=kw), peak) * n for kw, n in loads.items()) / F(len(whole))
    )


def is_work_day(day):
    return day.weekday() < 5 and day not in HOLIDAYS


def _baseline_days(part):
    site = part.site
    touched = {day_of(moment) for each in site.parts if each.struck != "cancelled" for moment in each.quarters}
    usual = (day for back in range(1, 46) if is_work_day(day := part.day - DAY * back) and day not in touched)
    return [day for day in part.named_days or usual if day in site.load][:5]


def _multiplier(edition, moment):
    day = day_of(moment)
    on_peak = day.month in (6, 7, 8, 9) and is_work_day(day) and 12 <= wall(moment).hour < 20
    return 1 if edition is AR_2017 and not on_peak else 2


def event_result(part):
    """The credit and the charge, in cents, for the hours that are on no price tariff. None if there are none yet."""
    site, edition = part.site, part.site.edition
    own = [(index, moment) for index, moment in enumerate(part.quarters) if not site.stay_on(day_of(moment))]
    if part.struck or not own or any(day_of(moment) not in site.load for _, moment in own):
        return None
    if len(chosen := _baseline_days(part)) < 5:
        return None
    (kw, obligated), rows = part.owed(), defaultdict(list)
    for index, moment in own:
        same_time = (datetime.combine(day, wall(moment).time(), ZONE).astimezone(UTC) for day in chosen)
        baseline = max(sum(map(site.kwh, same_time)) / 5 + F(part.adjustment_kw, 4), 0)
        row = moment if part.event.by_quarter else moment.replace(minute=0)
        rows[row, index < obligated].append(baseline - site.kwh(moment))
    short = 0
    for (moment, is_obligated), cuts in rows.items():
        if is_obligated and kw:
            due = F(kw * len(cuts), 4)
            missed = max(due - sum(cuts), 0)
            short += (min(missed, due) if edition is OK_2022 else missed) * _multiplier(edition, moment)
    price = part.event.price * edition.energy_laf
    credit = cents(max(sum(map(sum, rows.values())), 0) * price)
    return credit, 0 if part.hold in ("held", "waived") else cents(short * price)


@cache
def _prices(tariff, month):
    """Flex Price's periods end at 03, 07, 11, 15, 19 and 23 h."""
    periods = defaultdict(list)
    for hour in quarters(midnight(month - DAY), midnight(next_month(month) + DAY))[::4]:
        shifted = wall(hour).replace(tzinfo=None) + HOUR
        periods[hour if tariff == "DAP" else (shifted.date(), shifted.hour // 4)].append(hour)
    means = ((hours, sum(map(marginal_cost, hours)) / len(hours)) for hours in periods.values())
    return {hour: mean * OK_2022.energy_laf + F("0.005") for hours, mean in means for hour in hours}


@lru_cache(maxsize=256)
def _energy_charge(tariff, month, readings, event_time):
    """`event_time` pairs a quarter hour with its event's price, and with the SCL if it is obligated."""
    event_time, netted = dict(event_time), defaultdict(list)
    for moment, used in zip(quarters(midnight(month), midnight(next_month(month))), readings, strict=True):
        netted[moment.replace(minute=0), event_time.get(moment)].append(used)
    total = 0
    for (hour, event), used in netted.items():
        price, (event_price, kw) = _prices(tariff, month)[hour], event or (None, None)
        above = F(sum(used), 10**6) - F(max(CBL_KW - (kw or 0), 0) * len(used), 4)
        if event and above < 0:
            price = event_price
        elif kw is not None:
            price = event_price * 2
        total += price * above
    return cents(total)


def _rate_bill(site, month, kwh, kw):
    return 100_00 + cents(kwh * RATES[latest(site.schedules, month, "PL-TOU")]) + cents(kw * 2)


def _readings(site, month):
    whole = days(month, next_month(month))
    return tuple(value for day in whole for value in site.load[day]) if all(day in site.load for day in whole) else None


def _standard_bill(site, month):
    return _rate_bill(site, month, CBL_KW * ((midnight(next_month(month)) - midnight(month)) // HOUR), CBL_KW)


def _best_bill(site, stay, month):
    earlier = site.stays[: site.stays.index(stay)]
    returning = any(each.tariff == stay.tariff and each.starts and each.covers(each.starts) for each in earlier)
    end = min(stay.starts.replace(year=stay.starts.year + 1), stay.ends or date.max, next_season(month))
    if returning or next_month(month) != end:
        return 0
    above = 0
    for each in {month_of(day) for day in days(stay.starts, end) if next_season(day) == next_season(month)}:
        if (readings := _readings(site, each)) is None:
            return 0
        ordinary = _rate_bill(site, each, F(sum(readings), 10**6), F(max(readings) * 4, 10**6))
        above += _standard_bill(site, each) + _energy_charge(stay.tariff, each, readings, ()) - ordinary
    return max(above, 0)


def price_tariff_lines(site, month):
    """In cents, by kind. Positive is a credit."""
    if not (stay := site.stay_on(month)) or (readings := _readings(site, month)) is None:
        return {}
    event_time = []
    for part in site.parts:
        if not part.struck and part.start < midnight(next_month(month)) and part.end > midnight(month):
            kw, obligated = (0, 0) if part.hold in ("held", "waived") else part.owed()
            numbered = enumerate(part.quarters)
            event_time += [
                (moment, (part.event.price, kw if index < obligated else None)) for index, moment in numbered
            ]
    standard, energy = _standard_bill(site, month), _energy_charge(stay.tariff, month, readings, tuple(event_time))
    return {
        "standard_bill": -standard,
        "energy_charge": -energy,
        "franchise_payment": -cents(F(standard + energy, 100) * latest(stay.franchise, month, 0) / 100),
        "best_bill_credit": _best_bill(site, stay, month),
    }


def worth(site, events, through):
    """Cents by month and kind, for the months up to and including this one."""
    found = Counter()
    for month in {month_of(day) for day in days(date(2026, 1, 1), next_month(through))}:
        for application in site.applications.values():
            found[month, "subscription_credit"] += subscription_credit(site, application, month, events)
        found.update({(month, kind): amount for kind, amount in price_tariff_lines(site, month).items()})
    for part in site.parts:
        credit, charge = event_result(part) or (0, 0)
        found[month_of(part.day), "performance_credit"] += credit
        found[month_of(part.day), "buy_through_charge"] -= charge
    return {key: amount for key, amount in found.items() if amount}
