"""Teams, a consultant, staff in single roles, a claim that waits, and contacts to check and to mend."""

from datetime import datetime

from enrollment.agreements.actions.contacts import add_contact, confirm_contacts, mark_broken
from enrollment.core.access import Who
from enrollment.customers.actions.accounts import create_user, grant_access
from enrollment.customers.actions.claims import ask_staff, start_claim
from enrollment.customers.actions.invitations import invite
from enrollment.customers.models import Contact, Membership, User
from portal.demo.story import Story, moment

STAFF = {
    "dispatcher@example.com": ("Demo Dispatcher", [Who.DISPATCH]),
    "billing@example.com": ("Demo Billing Clerk", [Who.BILLING]),
    "auditor@example.com": ("Demo Auditor", []),
}


def plan(story: Story) -> None:
    def add_user(email: str, name: str, roles: list[Who] | None = None) -> User:
        user = create_user(email, name=name, password=None, roles=roles)
        user.password = story.staff.password  # Hashing is slow by design, and they all share one password.
        user.save()
        return user

    @story.at(moment(story.past, 1, 12))
    def add_people(now: datetime) -> None:
        for email, (name, roles) in STAFF.items():
            add_user(email, name, roles)
        consultant = add_user("consultant@example.com", "Demo Consultant")
        for key, role in (("cold", Membership.Role.READER), ("water", Membership.Role.MANAGER)):
            grant_access(consultant, story.site(key).company, role, by=story.manager(key), now=now)

    @story.at(moment(story.past, 11, 3))
    def lose_a_number(now: datetime) -> None:
        site = story.site("college")
        contact = add_contact(
            site.company,
            [site],
            name="Demo boiler house",
            channel=Contact.Channel.TEXT,
            address="405-555-0177",
            consent=True,
            by=story.manager("college"),
            now=now,
        )
        mark_broken(contact, "This number is a landline, so it cannot get texts.", now=now)

    @story.at(moment(story.year, 1, 18))
    def this_week(now: datetime) -> None:
        confirm_contacts(story.site("steel").company, by=story.manager("steel"), now=now)
        invite(
            story.site("cold").company,
            "engineer@example.com",
            Membership.Role.READER,
            by=story.manager("cold"),
            now=now,
        )
        newcomer = add_user("newcomer@example.com", "Demo Newcomer")
        claim = start_claim(story.site("sawmill").account_number, by=newcomer, now=now)
        ask_staff(
            claim, "I am the new plant engineer at the sawmill, and I cannot get at the billing mailbox.", now=now
        )
