"""What puts a site on the review list. A pattern is a reason to look, never a finding against the site."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache

from enrollment.tariff.calendar import HOUR, Calendar
from enrollment.tariff.money import ZERO, number
from settlement.rules.baseline import Measurement, look_back, measure
from settlement.rules.calling import Call
from settlement.rules.load import Load

SHORT_SHARE = Decimal("0.25")  # Of the promised kWh.
SHORT_EVENTS = 2
HIGH_SHARE = Decimal("0.20")  # Above the load that it is compared with.
HOURS_BEFORE = 2
WORK_DAYS_COMPARED = 15  # Enough for ten clean days among five events.


def fell_short(promised_kwh: Decimal, shortfall_kwh: Decimal) -> bool:
    return shortfall_kwh > promised_kwh * SHORT_SHARE


def keeps_falling_short(events: Sequence[bool]) -> str:
    """`events` says of each of the season's obligated events whether the site fell short."""
    short = sum(events)
    if short < SHORT_EVENTS or short * 2 < len(events):
        return ""
    return f"Missed more than {number(SHORT_SHARE * 100)}% of its promise in {short} of {len(events)} events."


def lead_in(call: Call) -> Call:
    return replace(call, start=call.start - HOUR * HOURS_BEFORE, end=call.start)


@lru_cache(maxsize=1024)
def days_touched(start: datetime, end: datetime) -> frozenset[date]:
    return Call(start, end, ZERO).days


def days_needed(call: Call, measured: Measurement, calendar: Calendar) -> set[date]:
    work_days = [day for day, day_off in look_back(call, calendar) if not day_off]
    return {*work_days[:WORK_DAYS_COMPARED], *measured.days, *lead_in(call).days}


def _above(load_kwh: Decimal | None, usual_kwh: Decimal, hours: Decimal, sentence: str) -> str:
    if load_kwh is None or usual_kwh <= ZERO or load_kwh <= usual_kwh * (1 + HIGH_SHARE):
        return ""
    load, usual = (f"{number(kwh / hours, 0)} kW" for kwh in (load_kwh, usual_kwh))
    return sentence.format(load=load, usual=usual, share=f"{number((load_kwh / usual_kwh - 1) * 100, 0)}%")


@dataclass(frozen=True)
class Comparison:
    """An event's measurement, the same hours on five other work days, and the hours that led up to it."""

    call: Call
    event: Measurement
    other_days: Measurement
    before: Measurement

    @property
    def high_baseline(self) -> str:
        if not self.other_days.has_baseline:
            return ""
        end = len(self.call.quarters)
        sentence = "Its baseline averaged {load}, {share} above the {usual} of the same hours on five other work days."
        hours = Decimal(end - len(self.event.on_bill)) / 4
        return _above(self.event.baseline_kwh(0, end), self.other_days.baseline_kwh(0, end), hours, sentence)

    @property
    def high_before(self) -> str:
        if not self.before.has_baseline:
            return ""
        end = HOURS_BEFORE * 4
        sentence = (
            f"In the {HOURS_BEFORE} hours before the event it averaged {{load}}, {{share}} above the {{usual}} "
            "of the same hours on its baseline days."
        )
        return _above(self.before.actual_kwh(0, end), self.before.baseline_kwh(0, end), Decimal(HOURS_BEFORE), sentence)


def compare(call: Call, event: Measurement, load: Load, event_days: Collection[date], calendar: Calendar) -> Comparison:
    other_days = measure(call, load, {*event_days, *event.days}, calendar, on_bill=event.on_bill)
    return Comparison(call, event, other_days, measure(lead_in(call), load, (), calendar, event.days))
