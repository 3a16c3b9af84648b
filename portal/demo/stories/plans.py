"""Plans for event day, one of which falls short, and shutdown days."""

from datetime import date, datetime
from decimal import Decimal

from portal.demo.story import Story, moment
from settlement.live.actions.cannot_cut import mark_shutdown
from settlement.live.actions.plans import save_step

STEPS = (  # Site, step, kW, minutes before, who.
    ("bakery", "Finish the last batch in oven 2", 45, 45, "Line lead"),
    ("bakery", "Raise the chiller's set point", 50, 15, "Maintenance"),
    ("bakery", "Stop the forklift chargers", 25, 5, "Dock"),
    ("bakery", "Turn off warehouse lights", 12, 0, "Dock"),
    ("cold", "Cool the freezers two degrees further", 0, 60, "Engine room"),
    ("cold", "Stop compressors 1 and 2", 240, 10, "Engine room"),
    ("steel", "Hold the arc furnace after its heat", 8500, 30, "Melt shop"),
)


def plan(story: Story) -> None:
    @story.at(moment(story.past, 4, 10))
    def write_plans(now: datetime) -> None:
        for key, what, kw, minutes, who in STEPS:
            site, by = story.site(key), story.manager(key)
            save_step(site, what=what, kw=Decimal(kw), minutes_before=minutes, who=who, by=by, now=now)

    @story.at(moment(story.year, 1, 6))
    def mark_shutdowns(now: datetime) -> None:
        for key in ("bakery", "steel"):
            days = date(story.year, 3, 9), date(story.year, 3, 13)
            mark_shutdown(story.site(key), *days, "Yearly maintenance", by=story.manager(key), now=now)
