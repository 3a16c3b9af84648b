"""Backups, of whom the college's is called, and two advisories: one comes true and one is withdrawn."""

from datetime import datetime

from enrollment.agreements.actions.people import add_person
from enrollment.tariff.calendar import DAY, HOUR, local_date
from portal.demo.stories.season import past_events
from portal.demo.story import Story, moment
from settlement.notices.actions.advisories import send_advisory, withdraw_advisory
from settlement.notices.models import Advisory
from settlement.notices.tasks import send_notices


def plan(story: Story) -> None:
    @story.at(moment(story.past, 4, 9))
    def name_backups(now: datetime) -> None:
        for number, key in enumerate(("cold", "college")):
            site, ways = story.site(key), {"email": f"{key}.backup@example.com", "voice": f"+1405555016{number}"}
            by = story.manager(key)
            add_person(
                site.company, [site], name="Demo plant engineer", ways=ways, consent=True, backup=True, by=by, now=now
            )

    def advise(now: datetime) -> None:
        site_ids = list(story.program_year(story.past).agreements.values_list("site", flat=True))
        note = "A heat wave is forecast."
        send_advisory(local_date(now) + DAY, Advisory.Part.AFTERNOON, note, site_ids=site_ids, by=story.staff, now=now)
        send_notices()

    def withdraw(now: datetime) -> None:
        withdraw_advisory(Advisory.objects.standing(now).get(), by=story.staff, now=now)
        send_notices()

    dearest = max((event for _, _, event in past_events(story)), key=lambda event: event.price_per_kwh)
    story.at(dearest.start - DAY)(advise)
    story.at(dearest.start + DAY * 6)(advise)
    story.at(dearest.start + DAY * 7 - HOUR * 4)(withdraw)
