"""Readings of zero on two baseline days: staff have explained one run, and the other waits for them."""

from datetime import date, datetime

from enrollment.tariff.calendar import DAY, HOUR
from portal.demo.story import Story
from settlement.events.actions.zeros import rule_on_zeros
from settlement.events.models import Participation, ZeroRuling
from settlement.metering.actions import import_loads
from settlement.metering.store import load_between

AFTERNOON = range(48, 80)


def _zero_afternoon(part: Participation, day: date, now: datetime) -> None:
    stored = load_between(part.site_id, day, day + DAY)[day]
    values = [0 if position in AFTERNOON else value for position, value in enumerate(stored)]
    import_loads({part.site: {day: values}}, name="demo-resent-readings.csv", by=None, now=now)


def plan(story: Story) -> None:
    @story.at(story.today - HOUR * 2)
    def resend_with_zeros(now: datetime) -> None:
        settled = story.site("plastics").participations.filter(status=Participation.Status.SETTLED)
        part = settled.filter(start__month__lte=9, named_days=[]).latest("start")
        assert part.measured
        _zero_afternoon(part, part.measured.days[-1], now)
        rule_on_zeros(part, ZeroRuling.Finding.OUTAGE, reason="A storm took the feeder out.", by=story.staff, now=now)
        _zero_afternoon(part, part.measured.days[0], now)
