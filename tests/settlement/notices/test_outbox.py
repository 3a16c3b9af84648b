import pytest
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from enrollment.agreements.actions.contacts import change_contact, remove_contact
from enrollment.core.models import Letter
from settlement.events.actions.changes import cancel_event, extend_event, release_event, void_site
from settlement.events.models import Event, Participation
from settlement.events.told import Change
from settlement.notices.forecast import calls_in_time_warning
from settlement.notices.models import Notice
from settlement.notices.outbox import announce
from tests.factories import make_contact


def test_the_event_and_its_notices_commit_together(day):
    day.site("email", "text", "voice")
    with pytest.raises(RuntimeError), transaction.atomic():
        day.call()
        assert Notice.objects.count() == 3
        raise RuntimeError
    assert not Event.objects.exists()
    assert not Notice.objects.exists()


def test_the_commit_wakes_the_sender(day, django_capture_on_commit_callbacks):
    day.site("email")
    with django_capture_on_commit_callbacks(execute=True):
        day.call()
        assert not day.mails
    assert day.headlines == ["Load reduction event"]


def test_the_database_refuses_a_second_row_for_one_notice(day):
    day.site("email")
    day.call()
    twin = Notice.objects.get()
    twin.pk = None
    with pytest.raises(IntegrityError):
        twin.save()


def test_announcing_takes_as_many_queries_for_many_sites_as_for_one(day):
    for _ in range(8):
        day.site("email", "text")
    event, counts = day.call(), []
    parts = list(event.participations.all())
    for chosen in (parts[:1], parts):
        event.revision += 1
        with CaptureQueriesContext(connection) as queries:
            announce(event, chosen, Change.EXTENDED, now=day.at("09:30"))
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_silent_site_gets_the_call_a_nudge_a_reminder_and_the_end_once_each(day):
    day.site("email")
    day.call()
    day.sweep("09:00", "09:14", "09:15", "09:16", "13:29", "13:30", "13:31", "17:59", "18:00", "18:01")
    assert day.headlines == ["Load reduction event", "Please acknowledge", "Event starts soon", "Event over"]


@pytest.mark.parametrize(("minutes", "called", "alerted"), [(240, "09:00", "09:30"), (60, "13:00", "13:30")])
def test_staff_are_alerted_once_when_the_nudge_is_not_answered(day, minutes, called, alerted):
    day.site("email", notice_minutes=minutes)
    day.call(called)
    alerts = Letter.objects.filter(subject__startswith="No acknowledgement from 1 site", to=day.staff.email)
    day.sweep(called, alerted.replace(":30", ":29"))
    assert not alerts.exists()
    day.sweep(alerted, "13:45")
    assert "Cold Storage" in alerts.get().body


def test_an_acknowledged_site_is_neither_nudged_nor_reported(day, client):
    day.site("email")
    day.call()
    day.sweep("09:00")
    client.post(day.link(), {"revision": 1})
    day.sweep("09:15", "09:30", "13:30")
    assert day.headlines == ["Load reduction event", "Event starts soon"]
    assert not Letter.objects.filter(subject__startswith="No ack").exists()


def test_each_change_is_told_and_moves_the_end(day):
    day.site("email")
    event = day.call()
    day.sweep("09:00")
    extend_event(event, day.at("20:00"), **day.by_staff("09:05"))
    day.sweep("09:05")
    release_event(event, day.at("19:00"), **day.by_staff("15:00"))
    day.sweep("15:00", "18:00", "19:00", "20:00")
    void_site(event.participations.get(), reason="Feeder fault", **day.by_staff("2026-07-20 09:00"))
    day.sweep("2026-07-20 09:00")
    assert day.headlines == ["Load reduction event", "Event extended", "Event ends early", "Event over", "Event voided"]
    assert "2:00–7:00 PM CDT" in day.mails[3].body


def test_a_notice_that_a_later_one_has_overtaken_is_not_sent(day):
    day.site("email")
    cancel_event(day.call(), **day.by_staff("09:01"))
    day.sweep("09:01", "09:30", "13:30", "18:00")
    assert day.headlines == ["Event cancelled"]


def test_a_change_for_one_site_does_not_overtake_anothers_notice(day):
    cancelled, _ = day.site("text"), day.site("email")
    cancel_event(day.call(), site_ids=[cancelled.pk], **day.by_staff("09:01"))
    day.sweep("09:01")
    assert day.headlines == ["Load reduction event"]
    assert "CANCELLED" in day.texts[0].words


def test_a_site_that_has_left_the_program_is_not_reminded(day):
    day.site("email")
    day.call()
    day.sweep("09:00")
    Participation.objects.update(status=Participation.Status.CANCELLED)
    day.sweep("09:15", "13:30", "18:00")
    assert day.headlines == ["Load reduction event"]


def test_after_an_outage_only_what_still_matters_is_sent(day):
    day.site("email")
    day.call()
    day.sweep("13:45", "2026-07-15 09:00")
    assert day.headlines == ["Load reduction event"]


def test_a_contact_added_or_corrected_after_the_call_is_told(day):
    site = day.site("email")
    day.call()
    day.sweep("09:00")
    details = {"name": "Control room", "channel": "email", "address": "right@example.com"}
    change_contact(site.contacts.get(), [site], **details, by=site.manager, now=day.move("09:02"))
    make_contact(site, address="late@example.com")
    day.sweep("09:03", "09:04")
    assert sorted(mail.recipients[0] for mail in day.mails[1:]) == ["late@example.com", "right@example.com"]


def test_a_contact_removed_before_its_notice_left_is_not_told(day):
    site = day.site("email", "text")
    day.call()
    remove_contact(site.contacts.get(channel="email"), by=site.manager, now=day.move("09:01"))
    day.sweep("09:01")
    assert (len(day.mails), len(day.texts)) == (0, 1)


def test_staff_are_warned_when_the_calls_cannot_all_start_in_time(day, settings):
    settings.TWILIO_CALLS_PER_SECOND = 1 / 60
    sites = [site.pk for site in day.sites(4, "voice", "email") + day.sites(1, "voice", notice_minutes=60)]
    assert calls_in_time_warning(sites, day.at("14:00"), day.at("09:56")) == ""
    assert calls_in_time_warning(sites, day.at("14:00"), day.at("09:58:30")).startswith("2 of the 5 voice calls")


def test_a_silent_site_is_still_chased_when_its_event_is_shortened_before_it_starts(day, client):
    day.site("email")
    event = day.call(end="20:00")
    day.sweep("09:00")
    release_event(event, day.at("18:00"), **day.by_staff("09:05"))
    day.sweep("09:05", "09:20", "09:35")
    assert day.headlines == ["Load reduction event", "Event ends early", "Please acknowledge"]
    assert Letter.objects.filter(subject__startswith="No acknowledgement from 1 site").exists()
    client.force_login(day.staff)
    assert "1 site has not acknowledged" in client.get("/").text
