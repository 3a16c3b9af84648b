"""Last season's closed months, a correction after a close, a request that was agreed, and an open dispute."""

from array import array
from collections.abc import Iterable
from datetime import date, datetime
from functools import partial

from enrollment.core.attachments import attached
from enrollment.tariff.calendar import Calendar, local_date, next_month
from portal.demo.feed import deliver_readings
from portal.demo.story import Story, moment
from settlement.events.actions.baselines import name_baseline_days
from settlement.events.models import Participation
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.actions.disputes import answer_dispute, dispute_result, reply, request_baseline_days
from settlement.ledger.patterns import lead_in
from settlement.ledger.posting import open_month
from settlement.ledger.tasks import follow_results
from settlement.metering.actions import import_loads
from settlement.metering.store import loads_on


def settled(story: Story, key: str, month: int) -> Participation:
    """The site's first settled event in this month."""
    parts = story.site(key).participations.filter(status=Participation.Status.SETTLED, start__month=month)
    return parts.earliest("start")


def revise(story: Story, part: Participation, slots: Iterable[tuple[date, int]], percent: int, now: datetime) -> None:
    slots = list(slots)
    stored = loads_on([part.site_id], {day for day, _ in slots})[part.site_id]
    load = {day: array("q", values) for day, values in stored.items()}
    for day, position in slots:
        load[day][position] = load[day][position] * percent // 100_000 * 1000
    import_loads({part.site: load}, name="demo-revised-meter-read.csv", by=story.staff, now=now)
    follow_results()


def close_ended_months(story: Story, now: datetime) -> None:
    while (month := open_month()) and next_month(month) <= local_date(now):
        close_month(month, fingerprint=preview(month, now=now).fingerprint, by=story.staff, now=now)


def plan(story: Story) -> None:
    past = story.past
    for month in (7, 8, 9, 12):
        story.at(moment(past, month, 2, 6))(deliver_readings)
    for month in (7, 8, 9, 10, 12):
        story.at(moment(past, month, 3))(partial(close_ended_months, story))

    @story.at(moment(past, 8, 20, 10))
    def correct_july(now: datetime) -> None:
        part = settled(story, "cold", 7)
        revise(story, part, part.call.slots, 97, now)

    @story.at(moment(past, 8, 21, 10))
    def raise_loads_around_an_event(now: datetime) -> None:
        part = settled(story, "cement", 8)
        revise(story, part, lead_in(part.call).slots, 128, now)
        part = settled(story, "plastics", 8)
        days = part.measured.days if part.measured else ()
        revise(story, part, ((day, position) for day in days for _, position in part.call.slots), 124, now)

    @story.at(moment(past, 12, 8))
    def agree_to_other_days(now: datetime) -> None:
        part = settled(story, "bakery", 9)
        days = [day for day in Calendar().on_peak_days(past) if day.month == 8][:5]
        message = "One oven line was down in the week before this event, so those days do not show our usual load."
        asked = request_baseline_days(part, days=days, message=message, by=story.manager("bakery"), now=now)
        name_baseline_days(part, days, reason=f"Customer's request {asked}", by=story.staff, now=now)
        answer = "Your maintenance log bears this out, so we have used the first week of August."
        answer_dispute(asked, agreed=True, answer=answer, by=story.staff, now=now)

    @story.at(moment(story.year, 1, 18, 11))
    def dispute_august(now: datetime) -> None:
        message = "Our log shows two compressors off for the whole event. Please check the meter's readings."
        log = attached("compressor-log.csv", b"Demo data\nCompressor,State in the event\n1,off\n2,off\n")
        sent = dispute_result(
            settled(story, "cold", 8), message=message, files=[log], by=story.manager("cold"), now=now
        )
        reply(sent, message="Thank you for the log. We have asked for the meter to be tested.", by=story.staff, now=now)
