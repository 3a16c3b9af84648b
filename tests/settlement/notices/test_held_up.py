"""Neither the broker nor an import can hold a notice up."""

import socket
import threading
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.db import connection, transaction

from enrollment.core import clock
from enrollment.core.background import wake
from enrollment.customers.actions.locks import lock_sites
from enrollment.tariff.refusal import Refused
from settlement.events.actions import revising
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event, extend_event
from settlement.events.models import Participation
from settlement.metering import peaks
from settlement.metering.actions import import_loads
from settlement.rules.calling import Call
from tests.factories import ProgramYearFactory, flat_load, make_staff, race
from tests.processes import ROOT, database_url, environment, running, wait_for
from tests.providers import providers
from tests.providers.audience import coming_call, enroll_sites


def test_no_request_waits_on_the_broker(db, settings, django_capture_on_commit_callbacks):
    settings.BACKGROUND = "celery"
    answered, handed_over = threading.Event(), []
    task = SimpleNamespace(apply_async=lambda args, retry: handed_over.append(answered.wait(10) and args))
    with django_capture_on_commit_callbacks(execute=True):
        wake(task, 7)
    answered.set()
    assert wait_for(lambda: handed_over) == [(7,)]


@pytest.mark.postgres
def test_the_sender_needs_only_postgresql(transactional_db, tmp_path, monkeypatch):
    monkeypatch.setattr("settlement.notices.outbox.wake", lambda task: None)
    call, staff = coming_call(), make_staff()
    year, _ = enroll_sites(2, ["email", "text", "voice"], call)
    with providers() as (mail, twilio), socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        env = environment(
            DATABASE_URL=database_url(connection.settings_dict["NAME"]),
            REDIS_URL=f"redis://127.0.0.1:{dead.getsockname()[1]}",
            LRPORTAL_DATA_DIR=tmp_path,
            **mail.environ | twilio.environ,
        )
        with running(ROOT / "manage.py", "send_notices", env=env, log=tmp_path / "log", ready="is running"):
            event = call_event(year, call, by=staff, now=clock.now())
            wait_for(lambda: (len(mail.received), len(twilio.received)) == (2, 4))
            cancel_event(event, by=staff, now=clock.now())
            wait_for(lambda: (len(mail.received), len(twilio.received)) == (4, 8))
    assert (tmp_path / "log").read_text() == "The sender is running.\n"


@pytest.mark.postgres
def test_an_event_is_called_and_sent_during_an_import_which_then_settles_it(day, transactional_db, monkeypatch):
    site, importing, sent, read = day.site("email"), threading.Event(), threading.Event(), peaks.read_changed

    def read_slowly(changed):
        importing.set()
        assert sent.wait(20)
        return read(changed)

    def call():
        importing.wait(20)
        day.call()
        sent.set()
        return len(day.mails)

    monkeypatch.setattr(peaks, "read_changed", read_slowly)
    load = flat_load("2026-06-20", "2026-07-14", 800)
    upload, mails = race(lambda: import_loads({site: load}, name="feed", by=None, now=clock.now()), call)
    assert (upload.status, mails) == ("imported", 1)
    assert Participation.objects.get().measurement


@pytest.mark.postgres
def test_a_locked_site_delays_only_its_own_hold(day, transactional_db):
    silent, locked, swept = day.site(), threading.Event(), threading.Event()
    day.site("email")
    day.call()

    def hold_the_lock():
        with transaction.atomic():
            lock_sites(pk=silent.pk)
            locked.set()
            return swept.wait(20)

    def sweep():
        locked.wait(20)
        day.sweep("10:01")
        swept.set()
        return day.headlines[-1], Participation.objects.held().count()

    assert race(hold_the_lock, sweep) == [True, ("Please acknowledge", 0)]
    day.sweep("10:02")
    assert Participation.objects.held().get().site == silent


def test_notice_is_counted_from_when_the_locks_were_had(day, monkeypatch):
    def waiting_until(wall):
        monkeypatch.setattr(revising, "lock_sites", lambda **filters: day.move(wall))

    day.site("email")
    call = Call(day.at("14:00"), day.at("18:00"), Decimal("0.35"))
    waiting_until("10:02")
    with pytest.raises(Refused, match="No site can take part"):
        call_event(ProgramYearFactory(), call, **day.by_staff("09:59"))
    waiting_until("09:30")
    event = day.call("09:00")
    assert event.called_at == day.at("09:30")
    waiting_until("14:02")
    with pytest.raises(Refused, match="No site can take part"):
        extend_event(event, day.at("19:00"), **day.by_staff("13:59"))
    with pytest.raises(Refused, match="has started"):
        cancel_event(event, **day.by_staff("13:59"))
