import pytest

from enrollment.agreements.actions.contacts import add_contact, place_contact
from enrollment.customers.models import Contact
from settlement.events.actions.changes import cancel_event, extend_event
from settlement.notices.actions.reports import record_report
from settlement.notices.models import Attempt, Notice
from tests.factories import make_contact

BACKUP = "backup@example.com"


def back_up(day, site, address=BACKUP):
    details = {"name": "Night shift", "channel": "email", "address": address, "backup": True}
    return add_contact(site.company, [site], **details, by=site.manager, now=day.at("08:00"))


def heard(day, address=BACKUP):
    return [each.message["Subject"].partition(":")[0] for each in day.mails if each.message["To"] == address]


def test_a_backup_hears_nothing_of_an_event_that_is_acknowledged(day, client):
    back_up(day, day.site("email"))
    event = day.call()
    day.sweep("09:00")
    client.post(day.link())
    day.sweep("09:15", "09:30", "13:30")
    cancel_event(event, **day.by_staff("13:40"))
    day.sweep("13:40", "13:59")
    assert heard(day, "control@example.com") == ["Load reduction event", "Event starts soon", "Event cancelled"]
    assert heard(day) == []


def test_a_backup_is_told_after_a_quarter_hour_of_silence_and_then_hears_the_rest(day, client):
    back_up(day, day.site("email"))
    event = day.call()
    day.sweep("09:00", "09:14")
    assert heard(day) == []
    day.sweep("09:15", "09:16")
    [mail] = [each for each in day.mails if each.message["To"] == BACKUP]
    assert "You are a backup contact" in mail.body
    client.post(day.link(mail.body))
    assert "Night shift" in event.participations.get().announcements.get().acknowledged_by
    extend_event(event, day.at("19:00"), **day.by_staff("10:00"))
    day.sweep("10:00")
    cancel_event(event, **day.by_staff("10:05"))
    day.sweep("10:05", "10:30")
    assert heard(day) == ["Load reduction event", "Event extended", "Event cancelled"]


def test_an_unanswered_change_reaches_a_backup_though_the_call_was_answered(day, client):
    back_up(day, day.site("email"))
    event = day.call()
    day.sweep("09:00")
    client.post(day.link())
    extend_event(event, day.at("19:00"), **day.by_staff("10:00"))
    day.sweep("10:00", "10:15")
    assert heard(day) == ["Event extended"]


@pytest.mark.parametrize("first", ["broken", "absent"])
def test_with_nobody_working_in_front_a_backups_notice_commits_with_the_event(day, first):
    site = day.site()
    if first == "broken":
        make_contact(site, broken_at=day.at("08:00"))
    back_up(day, site)
    day.call()
    assert Notice.objects.filter(address=BACKUP, as_backup=True).count() == 1


def test_a_backup_is_told_as_soon_as_the_last_of_the_first_fails_and_so_saves_the_deadline(day):
    back_up(day, day.site("email", "text"))
    event = day.call("09:58")
    day.sweep("09:58")
    for channel, told in (("email", []), ("text", ["Load reduction event"])):
        attempt = Attempt.objects.get(notice__channel=channel, notice__as_backup=False)
        record_report(attempt.pk, Attempt.Report.UNDELIVERED, "It came back.", now=day.at("09:58"))
        day.sweep("09:58")
        assert heard(day) == told
    day.sweep("10:02")
    assert event.participations.get().hold == ""


def test_one_person_is_first_at_one_site_and_a_backup_at_another(day):
    own = day.site("email", name="North")
    other = day.site(name="South", site__company=own.company)
    make_contact(other, address="south@example.com")
    back_up(day, other, "control@example.com")
    day.call()
    day.sweep("09:00")
    [mail] = [each for each in day.mails if each.message["To"] == "control@example.com"]
    assert ("North" in mail.body, "South" in mail.body) == (True, False)


def test_someone_made_a_backup_after_hearing_the_call_still_hears_that_it_is_off(day):
    site = day.site("email", "text")
    event = day.call()
    day.sweep("09:00")
    place_contact(Contact.objects.get(channel="email"), [site], backup=True, by=site.manager, now=day.move("09:01"))
    cancel_event(event, **day.by_staff("09:02"))
    day.sweep("09:02")
    assert day.headlines == ["Load reduction event", "Event cancelled"]
