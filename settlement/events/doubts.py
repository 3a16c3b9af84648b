"""Which zeros a result rests on that staff have yet to explain. Nothing here writes."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import DAY, Calendar, days_between, local_date
from settlement.events.models import Participation, UncheckedResult, ZeroRuling
from settlement.metering.store import loads_on
from settlement.rules.baseline import OUTAGE_DAY, Measurement, measure
from settlement.rules.calling import Call, start_date
from settlement.rules.zeros import FARTHEST_BACK, Doubt, doubts

Finding = ZeroRuling.Finding


class Judged(NamedTuple):
    measurement: Measurement
    doubts: list[Doubt]


def judge(
    site_id: int,
    call: Call,
    named_days: Sequence[date],
    event_days: Collection[date],
    calendar: Calendar,
    supposing: Sequence[ZeroRuling] = (),
    on_bill: frozenset[int] = frozenset(),
) -> Judged:
    """Reading: a baseline day with an outage is passed over, unless staff named it."""
    days = list(days_between(start_date(call) - FARTHEST_BACK, local_date(call.end) + DAY))
    load, place = loads_on([site_id], days)[site_id], Sales().same_place(site_id)
    rulings = [*supposing, *ZeroRuling.objects.standing().filter(site__in=place).exclude(finding=Finding.DEAD_METER)]

    def finding(doubt: Doubt) -> str | None:
        return next((each.finding for each in rulings if each.covers(doubt.quarters)), None)

    outages: set[date] = set()
    while True:
        measured = measure(call, load, {*event_days, *outages}, calendar, named_days, on_bill)
        found = doubts(call, measured.days, load, event_days, calendar, on_bill)
        more = {each.baseline_day for each in found if each.baseline_day and finding(each) == Finding.OUTAGE}
        if named_days or not more:
            break
        outages |= more
    passed_over = tuple((day, OUTAGE_DAY if day in outages else why) for day, why in measured.passed_over)
    return Judged(replace(measured, passed_over=passed_over), [each for each in found if not finding(each)])


def judge_stored(part: Participation, calendar: Calendar, supposing: Sequence[ZeroRuling] = ()) -> Judged:
    of_the_place = Participation.objects.called().filter(site__in=Sales().same_place(part.site_id))
    earlier = of_the_place.filter(start__lt=part.start).select_related("event")
    event_days = {day for other in earlier.defer("measurement") for day in other.call.days}
    on_bill = measured.on_bill if (measured := part.measured) else frozenset()
    return judge(part.site_id, part.call, part.baseline_days_named, event_days, calendar, supposing, on_bill)


def posted_unchecked(participation_id: int, measured: Measurement) -> bool:
    """Whether release 1 posted this result on these very readings."""
    row = UncheckedResult.objects.filter(pk=participation_id).values_list("posted_on", flat=True).first()
    return row == {"summed": list(measured.summed), "actual": list(measured.actual)}
