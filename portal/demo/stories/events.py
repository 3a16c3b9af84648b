"""A saved group, an event that was called off, and a winter event that is still to come."""

from datetime import datetime
from decimal import Decimal

from enrollment.tariff.calendar import DAY, HOUR, Calendar
from portal.demo.story import Story, moment, run_sweeps
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event
from settlement.events.actions.groups import save_group
from settlement.events.models import Event
from settlement.rules.calling import Call

GROUP = ("bakery", "water")


def plan(story: Story) -> None:
    called_off, coming = moment(story.past, 8, 19, 14), moment(story.year, 1, 22, 7)
    while Calendar().day_off(coming.date()):
        coming += DAY

    def call_group(start: datetime, price: str, now: datetime) -> None:
        year, site_ids = story.program_year(story.past), [story.site(key).pk for key in GROUP]
        call_event(year, Call(start, start + HOUR * 4, Decimal(price)), site_ids=site_ids, by=story.staff, now=now)
        run_sweeps(now)

    @story.at(moment(story.past, 5, 1))
    def save_the_group(now: datetime) -> None:
        save_group(None, name="North feeder (demo)", sites=[story.site(key) for key in GROUP], by=story.staff, now=now)

    story.at(called_off - HOUR * 6)(lambda now: call_group(called_off, "0.30", now))

    @story.at(called_off - HOUR * 3)
    def call_it_off(now: datetime) -> None:
        cancel_event(
            Event.objects.get(start=called_off), reason="Storms cooled the afternoon.", by=story.staff, now=now
        )
        run_sweeps(now)

    story.at(story.today - HOUR / 2)(lambda now: call_group(coming, "0.45", now))
