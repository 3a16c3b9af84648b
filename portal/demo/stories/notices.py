"""How last season's notices fared. In September one site's only contact bounces, and its buy-through is held."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any

from enrollment.agreements.actions.contacts import add_contact, remove_contact, share_contact
from enrollment.customers.models import Contact
from portal.demo.cast import SITES
from portal.demo.stories.season import past_events
from portal.demo.story import Story, moment
from settlement.notices.actions.acknowledging import acknowledge_notice
from settlement.notices.actions.feeds import open_feed
from settlement.notices.actions.on_call import go_on_call
from settlement.notices.actions.reports import record_report
from settlement.notices.actions.testing import send_test
from settlement.notices.models import Attempt, Notice
from settlement.notices.tasks import send_notices, sweep_notices

MINUTE = timedelta(minutes=1)
LEAVER = "night.shift@example.com"
BOUNCE = "The e-mail bounced: 5.1.1 No such mailbox"


def sweep(now: datetime) -> None:
    sweep_notices()


def acknowledge(channel: str, now: datetime, *, but: tuple[str, ...] = ()) -> None:
    news = Notice.objects.filter(channel=channel, kind=Notice.Kind.NEWS, expires_at__gt=now, problem="")
    slow = [each.account_number for each in SITES if each.key in but]
    unanswered = news.filter(announcement__acknowledged_at=None).exclude(
        announcement__participation__site__account_number__in=slow
    )
    for notice in unanswered.select_related("contact", "announcement"):
        acknowledge_notice(notice, now=now)


def try_a_voice_contact(story: Story, now: datetime) -> None:
    site, by = story.site("cold"), story.manager("cold")
    details: dict[str, Any] = {"name": "Demo engine room", "channel": Contact.Channel.VOICE, "address": "+14055550120"}
    test = send_test(add_contact(site.company, [site], **details, consent=True, by=by, now=now), by=by, now=now)
    send_notices()
    acknowledge_notice(test, now=now + MINUTE)


def rely_on_one_person(story: Story, now: datetime) -> None:
    site, by = story.site("plastics"), story.manager("plastics")
    others = list(site.contacts.all())
    add_contact(site.company, [site], name="Demo night shift", channel="email", address=LEAVER, by=by, now=now)
    for contact in others:
        remove_contact(contact, site=site, by=by, now=now)


def bounce(now: datetime) -> None:
    record_report(
        Attempt.objects.get(notice__address=LEAVER).pk, Attempt.Report.UNDELIVERED, BOUNCE, final=True, now=now
    )


def mend_contacts(story: Story, now: datetime) -> None:
    site, by = story.site("plastics"), story.manager("plastics")
    sweep_notices()
    for contact in story.site("steel").contacts.all():
        share_contact(contact, site, by=by, now=now)
    remove_contact(Contact.objects.get(address=LEAVER), by=by, now=now)
    sweep_notices()


def plan(story: Story) -> None:
    story.at(moment(story.past, 4, 6))(partial(try_a_voice_contact, story))
    story.at(moment(story.past, 4, 7))(lambda now: open_feed(by=story.manager("steel"), now=now))
    story.at(moment(story.past, 4, 8))(lambda now: go_on_call("+14055550188", by=story.staff, now=now))
    events = sorted(past_events(story), key=lambda each: each[0])
    for called_at, _, _ in events:
        story.at(called_at + MINUTE * 3)(partial(acknowledge, "text", but=("plastics", "college", "bakery")))
        story.at(called_at + MINUTE * 19)(partial(acknowledge, "email"))
    for called_at, _, event in events[-2:]:  # Playing every reminder of the season would slow the demo's start.
        story.at(called_at + MINUTE * 16)(sweep)
        story.at(event.start - MINUTE * 30)(sweep)
        story.at(event.end)(sweep)
    last = events[-1][0]
    story.at(last - timedelta(days=5))(partial(rely_on_one_person, story))
    story.at(last + MINUTE)(bounce)
    story.at(last + MINUTE * 30)(sweep)
    story.at(last + MINUTE * 95)(partial(mend_contacts, story))
    story.at(last + MINUTE * 99)(partial(acknowledge, "text"))
