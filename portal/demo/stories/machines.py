"""Credentials for a building's controls, and an API key. Nobody holds their secrets."""

from datetime import datetime

from enrollment.customers.actions.accounts import create_user, grant_access, revoke_access
from enrollment.customers.models import Membership
from portal.api.actions import create_key
from portal.api.scopes import READ
from portal.demo.story import Story, moment
from settlement.controls.openadr2.registration import register_device
from settlement.notices.openadr.actions import create_credential

LEAVER = "pumps@example.com"


def plan(story: Story) -> None:
    @story.at(moment(story.past, 3, 2))
    def connect(now: datetime) -> None:
        manager = story.manager("cold")
        controls, _ = create_credential("Demo refrigeration controls", [story.site("cold")], by=manager, now=now)
        register_device(controls, "Demo engine room panel", now=now)
        create_key("Demo energy dashboard", [READ.name], by=manager, now=now)

    @story.at(moment(story.past, 3, 3))
    def connect_the_pumps(now: datetime) -> None:
        engineer, site = create_user(LEAVER, name="Demo Pump Engineer", password=None), story.site("water")
        grant_access(engineer, site.company, Membership.Role.MANAGER, by=story.manager("water"), now=now)
        create_credential("Demo pump controls", [site], by=engineer, now=now)

    @story.at(moment(story.year, 1, 16))
    def leave(now: datetime) -> None:
        revoke_access(Membership.objects.get(user__email=LEAVER), by=story.manager("water"), now=now)
