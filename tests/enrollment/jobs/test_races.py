"""A job beside a call, a Stop button and a killed worker."""

import os
import sys
import threading
from datetime import date
from uuid import uuid4

import pytest
from celery import Celery
from django.db import OperationalError, connection, transaction
from django.test import Client
from django.urls import reverse

from enrollment.core import clock
from enrollment.jobs import actions
from enrollment.jobs.models import Job
from enrollment.jobs.tasks import work_on_jobs
from settlement.corrections import correcting
from settlement.corrections.models import Correction
from settlement.events.actions import revising
from settlement.events.actions.calling import call_event
from settlement.events.models import Event
from settlement.ledger.guards import lock_ledger
from settlement.ledger.models import ClosedMonth, Line
from tests.drills.services import Process
from tests.enrollment.jobs.support import outcome, press, words
from tests.factories import AgreementFactory, race
from tests.processes import database_url, environment, wait_for
from tests.providers.audience import coming_call, enroll_sites
from tests.settlement.corrections.helpers import shown

pytestmark = [pytest.mark.postgres, pytest.mark.usefixtures("transactional_db", "big")]


@pytest.fixture
def during_a_correction(client, staff, monkeypatch):
    """Runs something while a job has corrected a year's prices, holds every site, and has yet to commit."""
    year, _ = enroll_sites(2, ["email"], coming_call())
    url = reverse("agreements:correct_prices", args=[year.pk])
    typed = shown(client, url) | {"subscription_per_kw": "6.00", "reason": "A typing error"}
    preview = outcome(client, press(client, client.get(url), "Preview", **typed))
    press(client, preview, "Correct the prices", **typed)
    begun, over, tell = threading.Event(), threading.Event(), correcting._tell

    def tell_slowly(*arguments):
        tell(*arguments)
        begun.set()
        assert over.wait(60)

    def run(other):
        def meanwhile():
            assert begun.wait(60)
            try:
                return other(year)
            finally:
                over.set()

        worked, result = race(work_on_jobs, meanwhile)
        assert worked is None
        return result, Job.objects.latest("pk")

    monkeypatch.setattr(correcting, "_tell", tell_slowly)
    return run


@pytest.mark.parametrize("guarded", [True, False])
def test_a_call_does_not_wait_for_a_job_which_then_starts_again(during_a_correction, staff, monkeypatch, guarded):
    @transaction.atomic
    def call(year):
        connection.cursor().execute(f"SET LOCAL lock_timeout = '{30 if guarded else 0.2}s'")
        return call_event(year, coming_call(), by=staff, now=clock.now())

    if not guarded:
        monkeypatch.setattr(revising, "take_right_of_way", lambda: None)
    called, job = during_a_correction(call)
    assert isinstance(called, Event if guarded else OperationalError)
    assert (job.status, job.attempts, Correction.objects.count()) == ("done", 2 if guarded else 1, 1)


def test_the_first_member_of_staff_can_sign_in_during_a_job(during_a_correction, staff):
    def sign_in(year):
        connection.cursor().execute("SET lock_timeout = '1s'")
        return Client().force_login(staff)

    assert during_a_correction(sign_in)[0] is None


def test_a_job_that_is_stopped_at_the_last_moment_is_rolled_back(during_a_correction):
    stopped, job = during_a_correction(lambda year: actions.stop(Job.objects.latest("pk"), now=clock.now()))
    assert (stopped, job.status, Correction.objects.count()) == (True, "stopped", 0)


def test_a_second_worker_leaves_a_running_job_alone(during_a_correction):
    _, job = during_a_correction(lambda year: work_on_jobs())
    assert (job.status, job.attempts, Correction.objects.count()) == ("done", 1, 1)


@pytest.mark.redis
def test_a_celery_worker_is_killed_while_it_closes_a_month_and_the_next_closes_it_once(
    client, staff, settings, monkeypatch, tmp_path
):
    year, queue, broker = clock.now().year - 1, f"test-{uuid4().hex}", os.environ["REDIS_URL"]
    AgreementFactory(program_year__year=year)
    settings.BACKGROUND = "celery"
    settings.CACHES = {"default": {"BACKEND": "portal.cache.RedisOrMemory", "LOCATION": broker}}
    app = Celery(broker=broker, set_as_current=False, fixups=[])
    app.conf.task_default_queue = queue
    monkeypatch.setattr("celery._state.default_app", app)
    env = environment(
        LRPORTAL_MODE="local",
        LRPORTAL_DATA_DIR=tmp_path,
        DATABASE_URL=database_url(connection.settings_dict["NAME"]),
        REDIS_URL=broker,
    )
    alone = ["--pool=solo", "--without-mingle", "--without-gossip"]
    command = [sys.executable, "-m", "celery", "-A", "portal.celery", "worker", "-Q", queue, *alone]

    def result(started):
        wait_for(lambda: not Job.objects.unfinished().exists())
        return client.get(started["Location"], follow=True)

    with Process(command, tmp_path / "worker.log", env=env) as worker:
        preview = result(press(client, client.get(reverse("ledger:months")), f"Preview June {year}"))
        with connection.copy().cursor() as other:  # As if a correction were being kept.
            other.execute("BEGIN")
            lock_ledger(other.db)
            started = press(client, preview, f"Close June {year}")
            wait_for(lambda: "Waiting for other changes" in words(client.get(started["Location"])))
            worker.kill()
        other.db.close()
        assert not ClosedMonth.objects.exists()
        worker.start()
        app.send_task(work_on_jobs.name)  # What beat sends.
        assert f"June {year} is closed." in words(result(started))
    assert list(Line.objects.values_list("closed_month", "cents")) == [(date(year, 6, 1), 63467)]
    assert Job.objects.latest("pk").attempts == 2
