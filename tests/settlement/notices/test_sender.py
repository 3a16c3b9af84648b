import threading
import time
from datetime import timedelta
from itertools import pairwise

import pytest
from django.db.models import QuerySet

from enrollment.core import clock
from enrollment.customers.models import Contact
from enrollment.tariff.calendar import local
from settlement.events.actions.changes import extend_event
from settlement.notices import sender
from settlement.notices.channels import channels
from settlement.notices.lanes import run_lanes
from settlement.notices.models import Attempt, Notice
from settlement.notices.queries import sender_health
from settlement.notices.sender import claim, record
from tests.factories import race
from tests.processes import wait_until


def once(kind):
    return iter([kind, *[None] * 100]).__next__


def outcomes():
    return list(Attempt.objects.order_by("pk").values_list("outcome", flat=True))


def test_each_kind_of_contact_has_its_channel_file():
    assert set(channels()) == set(Contact.Channel.values)


@pytest.mark.parametrize(
    ("channel", "trouble", "outcome", "copies"),
    [
        ("email", "fail", "retry", 1),
        ("email", "limit", "busy", 1),
        ("email", "drop", "unknown", 2),
        ("email", "stall", "unknown", 2),
        ("text", "fail", "busy", 1),
        ("text", "limit", "busy", 1),
        ("text", "error", "unknown", 2),
        ("text", "stall", "unknown", 2),
        ("voice", "drop", "unknown", 2),
    ],
)
def test_a_failure_is_tried_again_and_repeats_only_if_its_outcome_was_unknown(
    day, settings, channel, trouble, outcome, copies
):
    provider = day.mail if channel == "email" else day.twilio
    provider.trouble = once(trouble)
    day.site(channel)
    day.call()
    settings.NOTICE_TIMEOUT = 1 if trouble == "stall" else 15
    day.sweep("09:00", "09:00")
    assert outcomes() == [outcome]
    settings.NOTICE_TIMEOUT = 15
    day.sweep("09:01", "09:02")
    assert outcomes() == [outcome, "accepted"]
    assert len(provider.received) == copies


def test_a_provider_that_is_down_is_not_an_unknown_outcome(day, settings):
    day.site("email", "text")
    day.call()
    day.mail.stop()
    settings.TWILIO_URL = f"http://127.0.0.1:{day.mail.port}"
    day.sweep("09:00")
    assert outcomes() == ["busy", "busy"]


def test_a_rate_limit_leaves_the_rest_of_the_batch_untried_and_due(day):
    day.sites(3, "text")
    day.call()
    day.twilio.trouble = once("limit")
    day.sweep("09:00")
    assert outcomes() == ["busy"]
    day.sweep("09:00")
    assert len(day.texts) == 2


def test_a_slow_database_does_not_shrink_the_batches(day, monkeypatch):
    day.sites(30, "email")
    day.call()
    sizes = []

    def slowly(notices, prepare=sender.prepare):
        sizes.append(len(notices))
        time.sleep(sender.BATCH_SECONDS * 2)
        prepare(notices)

    monkeypatch.setattr(sender, "prepare", slowly)
    day.sweep("09:00")
    assert len(day.mail.received) == 30
    assert len(sizes) <= 5  # Halved after each slow query, they would number 16.


def test_failures_retry_until_they_no_longer_matter(day):
    day.site("email")
    day.call()
    day.mail.trouble, news, waits = lambda: "fail", Notice.objects.filter(kind="news"), []
    for _ in range(8):
        day.sweep(f"{local(news.get().due_at):%H:%M:%S}")
        waits.append((news.get().due_at - clock.now()).total_seconds())
    assert waits == [5, 10, 20, 40, 80, 160, 300, 300]
    day.sweep("09:59")
    assert news.get().due_at == day.at("09:59:30")
    day.sweep("17:59", "18:00")
    assert (news.get().state, news.get().tries) == ("expired", 10)


def test_the_attempt_is_written_first_and_an_expired_lease_means_send_again(day):
    day.site("email")
    day.call()
    claim("email", 1, now=clock.now())
    day.sweep("09:00:59")
    assert (outcomes(), day.mails) == (["started"], [])
    day.sweep("09:01")
    assert (outcomes(), len(day.mails)) == (["unknown", "accepted"], 1)


def test_a_sender_that_lost_its_lease_cannot_undo_its_successors_work(day):
    day.site("email")
    day.call()
    (slow,) = claim("email", 1, now=clock.now())
    day.sweep("09:01")
    slow.outcome = Attempt.Outcome.RETRY
    record([slow], [], now=clock.now())
    assert Notice.objects.get().state == "sent"


def test_the_nearest_deadline_goes_first(day):
    day.sites(1, "email", notice_minutes=60)
    day.sites(1, "email")
    day.call()
    day.sweep("09:00")
    assert [mail.recipients for mail in day.mails] == [["site2@example.com"], ["site1@example.com"]]


@pytest.mark.parametrize("missing", ["TWILIO_ACCOUNT_SID", "TWILIO_AUTH_TOKEN", "TWILIO_FROM"])
def test_without_credentials_nothing_is_sent(day, settings, monkeypatch, missing):
    monkeypatch.setenv(missing, getattr(settings, missing))
    setattr(settings, missing, "")
    day.site("text", "voice")
    day.call()
    day.sweep("09:00")
    assert not day.twilio.received
    assert set(Notice.objects.values_list("state", "problem")) == {("waiting", "Texts and voice calls are not set up.")}


def test_in_production_mail_printed_to_the_console_is_not_counted_as_sent(day, settings):
    settings.PRODUCTION, settings.EMAIL_BACKEND = True, "django.core.mail.backends.console.EmailBackend"
    day.site("email")
    day.call()
    day.sweep("09:00")
    assert outcomes() == ["busy"]


def test_health_gives_the_last_run_and_the_oldest_wait(day):
    assert not sender_health(clock.now()).running
    day.site("email")
    day.sweep("08:59")
    day.call()
    assert sender_health(day.at("09:00")).running
    health = sender_health(day.at("09:07"))
    assert (health.ran_at, health.running, health.waiting) == (day.at("08:59"), False, 1)
    assert health.oldest_wait == timedelta(minutes=7)
    day.sweep("09:07")
    assert sender_health(clock.now()).oldest_wait is None


@pytest.fixture
def unwoken(day, transactional_db, monkeypatch):
    """Committed rows, which only the test sends."""
    monkeypatch.setattr("settlement.notices.outbox.wake", lambda task: None)
    return day


def test_one_slow_channel_does_not_hold_up_the_others(unwoken):
    day, freed, stalled = unwoken, threading.Event(), threading.Event()

    def stall():
        stalled.set()
        freed.wait(12)

    def call_another_event_meanwhile():
        stalled.wait(10)
        day.site("text")
        day.call(start="15:00", end="19:00")
        texted = wait_until(lambda: day.texts, 10) and not day.mail.received
        freed.set()
        return texted

    day.mail.trouble = stall
    day.site("email")
    day.call()
    assert race(lambda: run_lanes(lambda: None), call_another_event_meanwhile) == [None, True]
    assert len(day.mails) == 1


def test_all_senders_together_keep_to_the_accounts_rate_of_calls(unwoken, settings, monkeypatch):
    day, waits = unwoken, []
    day.sites(5, "voice")
    day.call()
    settings.TWILIO_CALLS_PER_SECOND = 2
    monkeypatch.setattr("settlement.notices.sender.time", type("Clock", (), {**vars(time), "sleep": waits.append}))
    assert race(*[lambda: run_lanes(lambda: None)] * 2) == [None, None]
    assert len(day.calls) == 5 <= len(waits)
    assert {later - sooner for sooner, later in pairwise(sorted(waits))} == {0.5}


@pytest.mark.postgres
@pytest.mark.parametrize("locking", [True, False])
def test_two_senders_never_claim_one_notice(unwoken, monkeypatch, locking):
    unwoken.site("email")
    unwoken.call()
    lease, both_read = sender._lease, threading.Barrier(2)

    def lease_after_both_have_read(*args):
        try:
            both_read.wait(1)
        except threading.BrokenBarrierError:
            assert locking
        return lease(*args)

    monkeypatch.setattr(sender, "_lease", lease_after_both_have_read)
    if not locking:
        monkeypatch.setattr(QuerySet, "select_for_update", lambda rows, **options: rows)
        monkeypatch.setattr(sender, "lock_channel", lambda name: None)
    results = race(*[lambda: claim("email", 5, now=clock.now())] * 2)
    # Without the lock both go for it, and only the attempts' unique key stops the second.
    assert any(isinstance(result, Exception) for result in results) != locking
    assert Attempt.objects.count() == 1


def test_an_extension_keeps_the_place_in_line_of_the_call_that_it_overtook(day):
    extended, _ = day.sites(1, "email") + day.sites(1, "email", notice_minutes=60)
    extend_event(day.call(), day.at("20:00"), site_ids=[extended.pk], **day.by_staff("09:01"))
    (first,) = claim("email", 1, now=day.at("09:01"))
    assert (first.notice.announcement.change, first.notice.needed_by) == ("extended", day.at("10:00"))
