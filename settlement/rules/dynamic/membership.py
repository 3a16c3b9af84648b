"""Joining, leaving and returning to a price tariff (sheets 33.00 and 34.00)."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from enrollment.tariff.calendar import DAY, next_month
from enrollment.tariff.editions import either
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.rates.seasons import add_months, is_summer, next_season

STATE = "OK"
NOTICE_DAYS = 30


class Stay(NamedTuple):
    """A site's time on a tariff. `ends` is its first day off."""

    tariff: PriceTariff
    starts: date
    ends: date | None


def availability_obstacles(
    tariff: PriceTariff, *, state: str, schedule: str, residential: bool, by_election: bool
) -> Iterator[str]:
    """`by_election` is the utility's own choice to admit a non-residential schedule that the sheet does not list."""
    code = schedule.strip().upper()
    if state != STATE:
        yield f"{tariff.name} is offered in Oklahoma only."
    if residential:
        yield f"{tariff.name} is not offered on a residential rate."
    elif code in tariff.barred_schedules:
        yield f"Sites on the {code} schedule cannot take {tariff.name}."
    # Reading: PL and PL-1 name one schedule, as do LPL and LPL-1.
    elif code.removesuffix("-1") not in {listed.removesuffix("-1") for listed in tariff.schedules} and not by_election:
        yield f"{tariff.name} is for {either(tariff.schedules)}. A site on {code} needs the utility's election."


def may_return_on(tariff: PriceTariff, ends: date) -> date:
    if tariff.return_after_months is None:
        return next_season(ends - DAY)
    return add_months(ends, tariff.return_after_months)


def first_day_on(tariff: PriceTariff, wanted: date, accepted_on: date) -> date:
    """Reading: service starts no earlier than the first month, or season, after the customer accepts the CBL."""
    return max(wanted, next_season(accepted_on) if tariff.seasonal else next_month(accepted_on))


def start_obstacles(tariff: PriceTariff, starts: date, asked_on: date, history: Iterable[Stay]) -> Iterator[str]:
    if starts.day != 1:
        yield "Service starts on the first day of a billing month."
    elif tariff.seasonal and starts != next_season(starts - DAY):
        yield f"{tariff.name} starts with a season, on June 1 or November 1."
    elif asked_on > (latest := starts - DAY * (tariff.summer_notice_days if is_summer(starts) else 0)):
        yield f"To start {tariff.name} on {starts:%B %d, %Y}, the customer had to ask by {latest:%B %d, %Y}."
    for stay in history:
        if stay.ends is None or stay.ends > starts:
            until = f" through {stay.ends - DAY:%B %d, %Y}" if stay.ends else ""
            yield f"The site is on {stay.tariff.name}{until}, and takes one price tariff at a time."
        elif stay.tariff == tariff and starts < (earliest := may_return_on(tariff, stay.ends)):
            yield f"The site left {tariff.name}, and cannot return before {earliest:%B %d, %Y}."


def first_day_off(tariff: PriceTariff, notice_on: date) -> date:
    """Unless the 30th day ends a month, service runs through the next. A seasonal tariff also just does not renew."""
    after = notice_on + DAY * (NOTICE_DAYS + 1)
    ends = after if after.day == 1 else next_month(next_month(after))
    return min(ends, next_season(notice_on)) if tariff.seasonal else ends
