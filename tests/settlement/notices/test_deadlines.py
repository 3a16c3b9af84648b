import pytest

from enrollment.core import clock
from enrollment.core.models import Letter
from settlement.events.actions.changes import cancel_event, extend_event, release_event
from settlement.events.actions.holds import resolve_hold
from settlement.events.models import Participation
from settlement.notices.follow_up import follow_up
from settlement.notices.models import Attempt, Notice
from settlement.notices.sender import claim, record
from tests.factories import race


def hold():
    return Participation.objects.get().hold


def alerts():
    return Letter.objects.filter(subject__startswith="No notice left in time")


@pytest.mark.parametrize(("left", "expected"), [("10:00", ""), ("10:00:59", ""), ("10:01", "held")])
def test_an_event_called_at_the_deadline_is_in_time_if_its_notice_leaves_that_minute(day, left, expected):
    day.site("email")
    day.call("10:00")
    day.sweep(left, "10:02")
    assert hold() == expected


def test_a_site_with_no_contact_is_held_and_staff_are_told_once(day):
    day.site()
    day.call()
    day.sweep("10:00")
    assert hold() == ""
    day.sweep("10:01", "10:02")
    assert hold() == "held"
    assert "Cold Storage" in alerts().get(to=day.staff.email).body


@pytest.mark.parametrize(("sweeps", "expected"), [(["09:00"], ""), ([], "held")])
def test_a_sweep_that_was_down_for_days_judges_by_when_notices_left(day, sweeps, expected):
    day.site("email")
    day.call()
    day.sweep(*sweeps, "2026-07-20 09:00")
    assert hold() == expected


def test_each_site_has_its_own_deadline(day):
    slow, _ = day.site("email"), day.site("email", notice_minutes=60)
    day.call()
    day.sweep("11:00", "13:05")
    assert Participation.objects.get(hold="held").site == slow


def test_one_channel_in_time_is_enough(day):
    day.site("email", "text")
    day.call()
    day.mail.stop()
    day.sweep("09:00", "10:05")
    assert hold() == ""


def test_an_unknown_outcome_is_no_proof(day):
    day.site("email")
    day.call()
    day.mail.trouble = lambda: "drop"
    day.sweep("09:00", "10:05")
    assert hold() == "held"


def test_an_acknowledgement_proves_that_a_notice_of_unknown_outcome_left(day, client):
    day.site("email")
    day.call()
    day.mail.trouble = lambda: "drop"
    day.sweep("09:00")
    client.post(day.link())
    day.sweep("10:05")
    assert (hold(), len(day.mails)) == ("", 1)


def test_judgement_waits_for_a_sender_that_began_in_time(day):
    day.site("email")
    day.call()
    (attempt,) = claim("email", 1, now=day.move("10:00:50"))
    follow_up(now=day.move("10:01:05"))
    attempt.outcome, attempt.left_at = Attempt.Outcome.ACCEPTED, day.at("10:00:51")
    record([attempt], [], now=clock.now())
    day.sweep("10:02")
    assert hold() == ""


@pytest.mark.parametrize(
    ("channel", "status", "expected"), [("text", "undelivered", "held"), ("voice", "no-answer", "")]
)
def test_a_notice_that_comes_back_after_the_deadline_did_not_leave(day, client, channel, status, expected):
    day.site(channel)
    day.call("09:55")
    day.sweep("09:55", "10:01")
    day.twilio.received[0].report(client, status)
    day.sweep("10:02")
    assert hold() == expected


@pytest.mark.parametrize(("released", "expected"), [(None, "held"), ("19:00", "held"), ("18:00", "")])
def test_an_extension_needs_notice_again_unless_its_time_never_runs(day, released, expected):
    day.site("email")
    event = day.call()
    day.sweep("09:00")
    extend_event(event, day.at("20:00"), **day.by_staff("13:55"))
    if released:
        release_event(event, day.at(released), **day.by_staff("14:05"))
    day.sweep("14:10")
    assert hold() == expected


def test_the_notice_of_an_extension_serves_for_the_call_that_it_overtook(day):
    day.site("email")
    extend_event(day.call(), day.at("20:00"), **day.by_staff("09:01"))
    day.sweep("09:02", "14:10")
    assert (day.headlines, hold()) == (["Event extended", "Please acknowledge"], "")


def test_a_cancelled_event_is_not_held(day):
    day.site()
    cancel_event(day.call(), **day.by_staff("09:30"))
    day.sweep("10:05")
    assert (hold(), alerts().count()) == ("", 0)


@pytest.mark.postgres
def test_sweeps_at_once_remind_and_alert_once(day, transactional_db):
    day.site("email")
    day.site()
    day.call()
    now = day.move("13:30")
    assert race(*[lambda: follow_up(now=now)] * 4) == [None] * 4
    follow_up(now=now)  # Each passes over what another has locked, so a step may be left to the next sweep.
    assert alerts().count() == Letter.objects.filter(subject__startswith="No ack").count() == 1
    assert Notice.objects.filter(kind="reminder").count() == 1


@pytest.mark.parametrize(("waive", "expected"), [(True, "waived"), (False, "held")])
def test_a_second_missed_deadline_reopens_an_upheld_charge_but_not_a_waived_one(day, waive, expected):
    day.site()
    event = day.call()
    day.sweep("10:05")
    resolve_hold(Participation.objects.get(), waive=waive, reason="We phoned", **day.by_staff("10:06"))
    day.sweep("10:07")
    assert hold() != "held"
    extend_event(event, day.at("20:00"), **day.by_staff("13:00"))
    day.sweep("14:05")
    assert hold() == expected


def test_a_fault_in_finding_backups_stops_no_later_step(day, monkeypatch):
    day.site()
    day.call()
    monkeypatch.setattr("settlement.notices.follow_up.unwritten", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        follow_up(now=day.move("10:02"))
    assert (hold(), alerts().count()) == ("held", 1)
