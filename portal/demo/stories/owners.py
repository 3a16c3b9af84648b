"""A manager of one site, and a site whose account number changes."""

from datetime import date, datetime

from enrollment.customers.actions.account_numbers import change_account_number
from enrollment.customers.actions.accounts import create_user, grant_access
from enrollment.customers.models import Membership
from portal.demo.story import Story, moment


def plan(story: Story) -> None:
    @story.at(moment(story.past, 1, 13))
    def add_a_plant_manager(now: datetime) -> None:
        user, site = create_user("bakery@example.com", name="Demo Bakery Manager", password=None), story.site("bakery")
        user.password = story.staff.password
        user.save()
        grant_access(user, site.company, Membership.Role.MANAGER, sites=[site], by=story.manager("bakery"), now=now)

    @story.at(moment(story.year, 1, 19))
    def renumber(now: datetime) -> None:
        change_account_number(
            story.site("standby"),
            account_number="DEMO-2011",
            starts=date(story.year, 3, 1),
            reason="The campus moves to summary billing.",
            by=story.staff,
            now=now,
        )
