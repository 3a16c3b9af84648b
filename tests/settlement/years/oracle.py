"""What the tariff says a year is worth, from the test's own record of what was done.

It is written from the rules, in exact fractions, and imports nothing from the product.
"""

from collections import Counter, defaultdict
from datetime import UTC, date, datetime
from fractions import Fraction as F
from functools import cache, lru_cache
from math import floor

from tests.settlement.years.record import (
    AR_2017,
    CBL_KW,
    DAY,
    HOUR,
    OK_2022,
    RATES,
    ZONE,
    day_of,
    days,
    latest,
    marginal_cost,
    midnight,
    month_of,
    next_month,
    next_season,
    quarters,
    wall,
    year_of,
)

NEVER_ON_PEAK = (date(2026, 7, 3), date(2026, 9, 7))


def cents(dollars):
    return floor(abs(dollars) * 100 + F(1, 2)) * (1 if dollars > 0 else -1)


def monthly_credit(site, application, choices):
    edition, year, before = site.edition, application.year, site.applications.get(application.year - 1)
    sheet = site.sheet(year)
    share = F("1.1") if edition is OK_2022 and choices.scl_kw >= application.peak_kw * F("0.15") else 1
    standing = F("1.1") if application.ruled_continuing or (before and before.accepted_on and not before.ends) else 1
    options = edition.notices[choices.notice_minutes] * edition.limits[choices.hour_limit]
    return choices.scl_kw * sheet.price * share * options * standing * sheet.demand[application.level - 1]


def subscription_credit(site, application, month):
    if month.month not in (6, 7, 8, 9) or not application.accepted_on:
        return 0
    held = (
        part for event in site.program.events if event.demonstration and not event.cancelled for part in event.parts
    )
    shown = [part.day for part in held if part.site.edition is OK_2022 and part.application.year == application.year]
    if site.edition is OK_2022 and not application.in_window and shown and application.effective > min(shown):
        return 0
    whole = days(month, next_month(month))
    loads = Counter(application.scl_on(day) for day in whole if application.can_be_called(day))
    credits = (
        monthly_credit(site, application, application.choices._replace(scl_kw=kw)) * n for kw, n in loads.items()
    )
    return cents(sum(credits) / F(len(whole)))


def _baseline_days(part):
    site = part.site
    touched = {day_of(moment) for each in site.place.parts if each.struck in ("", "void") for moment in each.quarters}
    usual = (
        day for back in range(1, 46) if site.program.is_work_day(day := part.day - DAY * back) and day not in touched
    )
    return [day for day in part.named_days or usual if day in site.load][:5]


def _multiplier(edition, moment):
    day = day_of(moment)
    on_peak = (
        day.month in (6, 7, 8, 9) and day.weekday() < 5 and day not in NEVER_ON_PEAK and 12 <= wall(moment).hour < 20
    )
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
    laf = site.sheet(part.application.year).energy[part.application.level - 1]
    lower, higher = part.prices
    credit = cents(max(sum(map(sum, rows.values())), 0) * higher * laf)
    return credit, 0 if part.hold in ("held", "waived") else cents(short * lower * laf)


@cache
def _prices(tariff, month, laf):
    """Flex Price's periods end at 03, 07, 11, 15, 19 and 23 h."""
    periods = defaultdict(list)
    for hour in quarters(midnight(month - DAY), midnight(next_month(month) + DAY))[::4]:
        shifted = wall(hour).replace(tzinfo=None) + HOUR
        periods[hour if tariff == "DAP" else (shifted.date(), shifted.hour // 4)].append(hour)
    means = ((hours, sum(map(marginal_cost, hours)) / len(hours)) for hours in periods.values())
    return {hour: mean * laf + F("0.005") for hours, mean in means for hour in hours}


@lru_cache(maxsize=256)
def _energy_charge(tariff, month, laf, readings, event_time):
    """`event_time` pairs a quarter hour with its event's two prices, and with the SCL if it is obligated."""
    event_time, netted = dict(event_time), defaultdict(list)
    for moment, used in zip(quarters(midnight(month), midnight(next_month(month))), readings, strict=True):
        netted[moment.replace(minute=0), event_time.get(moment)].append(used)
    total = 0
    for (hour, event), used in netted.items():
        price, (lower, higher, kw) = _prices(tariff, month, laf)[hour], event or (None, None, None)
        above = F(sum(used), 10**6) - F(max(CBL_KW - (kw or 0), 0) * len(used), 4)
        if event and above < 0:
            price = higher
        elif kw is not None:
            price = lower * 2
        total += price * above
    return cents(total)


def _laf(site, month):
    return site.sheet(year_of(month)).energy[site.level_on(month) - 1]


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
        above += (
            _standard_bill(site, each) + _energy_charge(stay.tariff, each, _laf(site, each), readings, ()) - ordinary
        )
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
            event_time += [(moment, (*part.prices, kw if index < obligated else None)) for index, moment in numbered]
    standard, energy = (
        _standard_bill(site, month),
        _energy_charge(stay.tariff, month, _laf(site, month), readings, tuple(event_time)),
    )
    return {
        "standard_bill": -standard,
        "energy_charge": -energy,
        "franchise_payment": -cents(F(standard + energy, 100) * latest(stay.franchise, month, 0) / 100),
        "best_bill_credit": _best_bill(site, stay, month),
    }


def worth(site, through):
    """Cents by month and kind, for the months up to and including this one."""
    found = Counter()
    for month in {month_of(day) for day in days(date(2026, 1, 1), next_month(through))}:
        for application in site.applications.values():
            found[month, "subscription_credit"] += subscription_credit(site, application, month)
        found.update({(month, kind): amount for kind, amount in price_tariff_lines(site, month).items()})
    for day, amount in site.manual_lines:
        found[month_of(day), "manual_adjustment"] += amount
    for part in site.parts:
        credit, charge = event_result(part) or (0, 0)
        found[month_of(part.day), "performance_credit"] += credit
        found[month_of(part.day), "buy_through_charge"] -= charge
    return {key: amount for key, amount in found.items() if amount}
