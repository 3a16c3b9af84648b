"""Credentials for a building's controls, and an API key. Nobody holds their secrets."""

from datetime import datetime

from portal.api.actions import create_key
from portal.api.scopes import READ
from portal.demo.story import Story, moment
from settlement.controls.openadr2.registration import register_device
from settlement.notices.openadr.actions import create_credential


def plan(story: Story) -> None:
    @story.at(moment(story.past, 3, 2))
    def connect(now: datetime) -> None:
        manager = story.manager("cold")
        controls, _ = create_credential("Demo refrigeration controls", [story.site("cold")], by=manager, now=now)
        register_device(controls, "Demo engine room panel", now=now)
        create_key("Demo energy dashboard", [READ.name], by=manager, now=now)
